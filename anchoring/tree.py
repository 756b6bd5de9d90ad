"""The stored Merkle tree."""

from collections.abc import Collection, Sequence
from itertools import chain

from django.db.models import Max

from anchoring.models import LogEntry, TreeNode
from evidence.errors import ProofError
from evidence.merkle import Subtree

_AT_ONCE = 10_000


def place_of(subtree: Subtree) -> int:
    return ((2 * subtree.number + 1) << subtree.level) - 1


def log_size() -> int:
    last: int | None = LogEntry.objects.aggregate(last=Max("position"))["last"]
    return 0 if last is None else last + 1


def read_levels(wanted: Sequence[Sequence[int]]) -> list[dict[int, bytes]]:
    """A missing hash reads as empty, so that it fails only the proofs that need it."""
    # The leaves have the even places, so one dictionary can hold both tables' rows.
    places = [[((2 * number + 1) << level) - 1 for number in numbers] for level, numbers in enumerate(wanted)]
    stored: dict[int, bytes] = {}
    for start in range(0, len(wanted[0]) if wanted else 0, _AT_ONCE):
        leaves = LogEntry.objects.filter(pk__among=wanted[0][start : start + _AT_ONCE]).values_list(
            "position", "leaf_hash"
        )
        stored |= {2 * position: leaf for position, leaf in leaves}
    inner = list(chain(*places[1:]))
    for start in range(0, len(inner), _AT_ONCE):
        stored.update(
            TreeNode.objects.filter(pk__among=inner[start : start + _AT_ONCE]).values_list("place", "hash")
        )
    return [
        {number: stored.get(place, b"") for number, place in zip(numbers, level, strict=True)}
        for numbers, level in zip(wanted, places, strict=True)
    ]


def stored_hashes(subtrees: Collection[Subtree]) -> dict[Subtree, bytes]:
    """The hashes of those subtrees that are in the store."""
    wanted: list[list[int]] = [[] for _ in range(max((level for level, _ in subtrees), default=0) + 1)]
    for level, number in subtrees:
        wanted[level].append(number)
    levels = read_levels(wanted)
    return {subtree: found for subtree in subtrees if (found := levels[subtree.level][subtree.number])}


def read_hashes(subtrees: Collection[Subtree]) -> dict[Subtree, bytes]:
    hashes = stored_hashes(subtrees)
    for subtree in subtrees:
        if subtree not in hashes:
            raise ProofError(f"The hash of {in_words(subtree)} is missing from the log.")
    return hashes


def in_words(subtree: Subtree) -> str:
    first = subtree.number << subtree.level
    return f"entries {first} to {first + 2**subtree.level - 1}" if subtree.level else f"entry {first}"
