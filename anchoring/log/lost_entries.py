"""Entries that a restore left as bare hashes. The archive's own proof of one begins with its kind and salt."""

from collections.abc import Collection, Iterable

from anchoring.models import LogEntry
from anchoring.signals import anchor_changed
from evidence.log.entry import Entry, Kind
from groundwork.batches import batched
from groundwork.db.bulk import FastIn

Found = dict[bytes, tuple[Entry, int]]
"""By digest, an entry and its position."""


def has_lost_entries() -> bool:
    return LogEntry.objects.filter(kind=Kind.LOST).exists()


def find_lost(candidates: Iterable[Entry]) -> Found:
    """Those that hash to a lost leaf. Only the true entry can, so it does not matter who offers it."""
    found: Found = {}
    for some in batched(candidates):
        by_leaf = {entry.leaf_hash: entry for entry in some}
        lost = LogEntry.objects.filter(FastIn("leaf_hash", by_leaf), kind=Kind.LOST).order_by("-position")
        for leaf, position in lost.values_list("leaf_hash", "position"):
            found[by_leaf[leaf].digest] = by_leaf[leaf], position
    return found


def put_back(found: Collection[tuple[Entry, int]], reason: str) -> None:
    """Call inside a write transaction."""
    for entry, position in found:
        LogEntry.objects.filter(position=position, kind=Kind.LOST).update(**entry._asdict())
    if positions := [position for _, position in found]:
        span = range(min(positions), max(positions) + 1)
        anchor_changed.send(LogEntry, positions=span, reason=reason)
