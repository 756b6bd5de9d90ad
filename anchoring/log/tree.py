"""The stored Merkle tree."""

from collections.abc import Collection, Iterable, Sequence
from itertools import chain

from django.db.models import Max, Model

from anchoring.models import LogEntry, TreeNode
from evidence.errors import ProofError
from evidence.log.merkle import Frontier, Subtree
from groundwork.batches import batched
from groundwork.db.bulk import FastIn

_AT_ONCE = 10_000
_MANY = 100


def place_of(level: int, number: int) -> int:
    return ((2 * number + 1) << level) - 1


def log_size() -> int:
    last: int | None = LogEntry.objects.aggregate(last=Max("position"))["last"]
    return 0 if last is None else last + 1


def read_levels(wanted: Sequence[Sequence[int]]) -> list[dict[int, bytes]]:
    """A missing hash reads as empty, so that it fails only the proofs that need it."""
    if not wanted:
        return []
    # With both of each pair, a batch's leaves are one range.
    leaves = _read(LogEntry, "leaf_hash", {*wanted[0], *(number ^ 1 for number in wanted[0])})
    places = [
        {place_of(level, number): number for number in wanted[level]} for level in range(1, len(wanted))
    ]
    # And most of its nodes lie between its leaves.
    between = range(2 * min(leaves), 2 * max(leaves)) if len(leaves) > _MANY else range(0)
    between = between if len(between) <= 4 * len(leaves) else range(0)
    inner = _read(TreeNode, "hash", between)
    inner |= _read(TreeNode, "hash", (place for place in chain(*places) if place not in between))
    return [
        {number: leaves.get(number, b"") for number in wanted[0]},
        *({number: inner.get(place, b"") for place, number in level.items()} for level in places),
    ]


def _read(model: type[Model], column: str, keys: Iterable[int]) -> dict[int, bytes]:
    stored: dict[int, bytes] = {}
    for some in batched(sorted(keys), _AT_ONCE):
        stored.update(model._default_manager.filter(FastIn("pk", some)).values_list("pk", column))
    return stored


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


def stored_frontier(size: int) -> Frontier:
    return Frontier.resume(size, read_hashes)


def in_words(subtree: Subtree) -> str:
    first = subtree.number << subtree.level
    return f"entries {first} to {first + 2**subtree.level - 1}" if subtree.level else f"entry {first}"
