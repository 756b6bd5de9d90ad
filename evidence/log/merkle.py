"""RFC 6962 Merkle tree arithmetic.

    leaf hash = SHA-256(0x00 ‖ entry)        node hash = SHA-256(0x01 ‖ left ‖ right)

A store keeps the hash of every complete subtree. Any root or proof then needs O(log n) of them,
and each function here asks for all that it needs in one call.
"""

from collections.abc import Callable, Collection, Mapping, Sequence
from functools import reduce
from typing import NamedTuple

from evidence.base.encoding import sha256
from evidence.errors import ProofError

LEAF_PREFIX = b"\x00"
NODE_PREFIX = b"\x01"
HASH_BYTES = 32
EMPTY_ROOT = sha256(b"")


class Subtree(NamedTuple):
    """The `number`th complete subtree of 2^`level` leaves. Level 0 holds the leaves."""

    level: int
    number: int


ReadLevels = Callable[[Sequence[Sequence[int]]], list[dict[int, bytes]]]
"""Given the numbers of complete subtrees on each level, their hashes by number."""
ReadHashes = Callable[[Collection[Subtree]], Mapping[Subtree, bytes]]
_Range = tuple[int, int]


def leaf_hash(entry: bytes) -> bytes:
    return sha256(LEAF_PREFIX + entry)


def node_hash(left: bytes, right: bytes) -> bytes:
    return sha256(NODE_PREFIX + left + right)


class Frontier:
    """The right edge of a growing tree: enough to append leaves and to know the root."""

    def __init__(self) -> None:
        self.size = 0
        self._peaks: list[bytes] = []

    @classmethod
    def resume(cls, size: int, read: ReadHashes) -> "Frontier":
        frontier = cls()
        peaks = _subtrees(0, size)
        hashes = read(peaks)
        frontier.size, frontier._peaks = size, [hashes[peak] for peak in peaks]
        return frontier

    def append(self, leaf: bytes) -> dict[Subtree, bytes]:
        """Add a leaf hash. Returns the inner nodes that it completes."""
        completed = {}
        level, number, current = 0, self.size, leaf
        while number % 2:
            level, number, current = level + 1, number // 2, node_hash(self._peaks.pop(), current)
            completed[Subtree(level, number)] = current
        self._peaks.append(current)
        self.size += 1
        return completed

    def root(self) -> bytes:
        return _fold(self._peaks) if self._peaks else EMPTY_ROOT


class AuditPaths:
    """The audit paths of many leaves in one tree. Each node is read once, and checked once."""

    def __init__(self, indices: Collection[int], size: int, read: ReadLevels) -> None:
        if indices and not 0 <= min(indices) <= max(indices) < size:
            raise ProofError(f"A log of size {size} has no entry {max(indices)}.")
        wanted: list[list[int]] = []
        ragged: dict[int, list[Subtree]] = {}
        numbers = set(indices)
        for level in range((size - 1).bit_length()):
            complete = size >> level
            wanted.append([number ^ 1 for number in numbers if number ^ 1 < complete])
            if complete ^ 1 in numbers and complete << level < size:
                ragged[level] = _subtrees(complete << level, size)
            numbers = {number >> 1 for number in numbers}
        for part in {part for parts in ragged.values() for part in parts}:
            wanted[part.level].append(part.number)
        self._siblings = read(wanted)
        for level, parts in ragged.items():
            self._siblings[level][size >> level] = _fold(
                [self._siblings[part.level][part.number] for part in parts]
            )

    def path(self, index: int) -> list[bytes]:
        siblings = (nodes.get((index >> level) ^ 1) for level, nodes in enumerate(self._siblings))
        return [sibling for sibling in siblings if sibling is not None]

    def all_lead_to(self, root: bytes, leaves: dict[int, bytes]) -> bool:
        """Whether `check_inclusion` would pass for the path of every one of the indices."""
        nodes = leaves
        for siblings in self._siblings:
            parents: dict[int, bytes] = {}
            for number, node in nodes.items():
                sibling = siblings.get(number ^ 1)
                if sibling is None:  # the last of its level, which moves up as it is
                    parents[number >> 1] = node
                elif len(sibling) != HASH_BYTES or nodes.get(number ^ 1, sibling) != sibling:
                    return False
                elif number >> 1 not in parents:
                    parents[number >> 1] = (
                        node_hash(sibling, node) if number & 1 else node_hash(node, sibling)
                    )
            nodes = parents
        return nodes == {0: root}


def siblings_on_left(index: int, size: int) -> list[bool]:
    """For each hash in a leaf's audit path, whether it goes on the left."""
    if not 0 <= index < size:
        raise ProofError(f"A log of size {size} has no entry {index}.")
    levels = range((size - 1).bit_length())
    return [index >> level & 1 == 1 for level in levels if (index >> level ^ 1) << level < size]


def check_inclusion(index: int, size: int, leaf: bytes, path: Sequence[bytes], root: bytes) -> None:
    sides = siblings_on_left(index, size)
    if len(path) != len(sides) or any(len(node) != HASH_BYTES for node in (leaf, *path)):
        raise ProofError(f"The inclusion proof has the wrong shape for entry {index} of {size}.")
    current = leaf
    for on_left, sibling in zip(sides, path, strict=True):
        current = node_hash(sibling, current) if on_left else node_hash(current, sibling)
    if current != root:
        raise ProofError(f"Entry {index} does not lead to the root of the log at size {size}.")


def prove_consistency(old_size: int, new_size: int, read: ReadHashes) -> list[bytes]:
    ranges = _consistency_ranges(old_size, new_size)
    hashes = _range_hashes(ranges, read)
    return [hashes[span] for span in ranges]


def check_consistency(
    old_size: int, new_size: int, old_root: bytes, new_root: bytes, proof: Sequence[bytes]
) -> None:
    ranges = _consistency_ranges(old_size, new_size)
    if len(proof) != len(ranges) or any(len(node) != HASH_BYTES for node in proof):
        raise ProofError(f"The consistency proof has the wrong shape for sizes {old_size} and {new_size}.")
    old = new = old_root
    for (start, end), node in zip(ranges, proof, strict=True):
        if end == old_size:  # the last piece of the old tree, which both roots are built up from
            old = new = node
        elif start < old_size:
            old, new = node_hash(node, old), node_hash(node, new)
        else:
            new = node_hash(new, node)
    if (old, new) != (old_root, new_root):
        raise ProofError(f"The log at size {new_size} does not extend the log at size {old_size}.")


def _split(start: int, end: int) -> int:
    """Where a range divides: after the largest power of two that is smaller than its length."""
    return start + (1 << ((end - start - 1).bit_length() - 1))


def _consistency_ranges(old_size: int, new_size: int) -> list[_Range]:
    if not 0 < old_size <= new_size:
        raise ProofError(f"No proof leads from a log of size {old_size} to one of size {new_size}.")
    ranges, start, end = [], 0, new_size
    while end != old_size:
        middle = _split(start, end)
        if old_size <= middle:
            ranges.append((middle, end))
            end = middle
        else:
            ranges.append((start, middle))
            start = middle
    if start > 0:  # otherwise it is the old root, which the verifier has
        ranges.append((start, end))
    return ranges[::-1]


def _subtrees(start: int, end: int) -> list[Subtree]:
    subtrees = []
    while start < end:
        level = (end - start).bit_length() - 1
        subtrees.append(Subtree(level, start >> level))
        start += 1 << level
    return subtrees


def _fold(peaks: Sequence[bytes]) -> bytes:
    return reduce(lambda right, left: node_hash(left, right), reversed(peaks))


def _range_hashes(ranges: Collection[_Range], read: ReadHashes) -> dict[_Range, bytes]:
    parts = {span: _subtrees(*span) for span in ranges}
    hashes = read({subtree for subtrees in parts.values() for subtree in subtrees})
    return {span: _fold([hashes[subtree] for subtree in subtrees]) for span, subtrees in parts.items()}
