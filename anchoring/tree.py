"""The stored Merkle tree."""

from collections.abc import Collection

from django.db.models import Max

from anchoring.models import LogEntry, TreeNode
from evidence.errors import ProofError
from evidence.merkle import Subtree
from groundwork.batches import batched


def place_of(subtree: Subtree) -> int:
    return ((2 * subtree.number + 1) << subtree.level) - 1


def log_size() -> int:
    last: int | None = LogEntry.objects.aggregate(last=Max("position"))["last"]
    return 0 if last is None else last + 1


def stored_hashes(subtrees: Collection[Subtree]) -> dict[Subtree, bytes]:
    """The hashes of those subtrees that are in the store."""
    hashes = {}
    for positions in batched(subtree.number for subtree in subtrees if subtree.level == 0):
        leaves = LogEntry.objects.filter(pk__in=positions).values_list("position", "leaf_hash")
        hashes.update({Subtree(0, position): leaf for position, leaf in leaves})
    inner = {place_of(subtree): subtree for subtree in subtrees if subtree.level}
    for places in batched(inner):
        nodes = TreeNode.objects.filter(pk__in=places).values_list("place", "hash")
        hashes.update({inner[place]: node for place, node in nodes})
    return hashes


def read_hashes(subtrees: Collection[Subtree]) -> dict[Subtree, bytes]:
    hashes = stored_hashes(subtrees)
    for subtree in subtrees:
        if subtree not in hashes:
            raise ProofError(f"The hash of {in_words(subtree)} is missing from the log.")
    return hashes


def in_words(subtree: Subtree) -> str:
    first = subtree.number << subtree.level
    return f"entries {first} to {first + 2**subtree.level - 1}" if subtree.level else f"entry {first}"
