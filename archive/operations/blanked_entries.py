"""Why a log entry is blank. Its `kind` column proves nothing then, and anyone can queue a tombstone."""

from collections.abc import Iterator, Sequence
from contextlib import suppress

import orjson

from anchoring.log import fork_guard
from anchoring.log.entries import ERASABLE_KINDS, find_entries
from anchoring.models import LogEntry
from archive.audit_trail import Action
from archive.models import AuditEvent, Receipt, Tombstone
from archive.operations.log_recovery import lost_positions
from archive.verification.arrival_times import ArrivalTimes
from evidence.base.encoding import sha256
from evidence.log.entry import Entry, Kind
from groundwork.db.bulk import pages
from keys.store.identity import identity


def check_blanked(blanked: Sequence[LogEntry]) -> Iterator[str]:
    """Call after they were read, so that an erasure meanwhile has its tombstone."""
    shown, named = _erasures()
    lost, recovered = lost_positions(), _recovered_positions()
    kept = fork_guard.kept_kinds(row.position for row in blanked)
    for row in blanked:
        position = row.position
        if row.kind == Kind.LOST:
            is_admitted = (
                any(position in span for span in lost) and kept.get(position, Kind.LOST) == Kind.LOST
            )
            if not is_admitted or (position in recovered and _is_still_lost(position)):
                yield f"Log entry {position} was blanked, but no restore lost it."
        elif position not in named and (row.kind, row.leaf_hash) not in shown:
            yield f"Log entry {position} was blanked, but no logged erasure names it."
        elif position in named and not (
            row.kind in ERASABLE_KINDS and row.kind == kept.get(position, row.kind)
        ):
            yield f"Log entry {position} was blanked, but it was not of a kind that can be erased."
    for digest in Receipt.objects.filter(digest__in=Tombstone.objects.values("receipt")).values_list(
        "digest", flat=True
    ):
        yield f"Receipt {digest} has a tombstone, but is still stored."


def _erasures() -> tuple[set[tuple[int, bytes]], set[int]]:
    """The kind and leaf hash of each entry that a tombstone spells out, and the positions that one only names.

    Only a tombstone of version 0.1.0 may do the latter. The fork guard then vouches for the kind.
    """
    shown: set[tuple[int, bytes]] = set()
    named: set[int] = set()
    old_entries = ArrivalTimes(identity()).old_entries
    for tombstones in pages(Tombstone.objects.all()):
        logged = find_entries([Kind.TOMBSTONE], [sha256(each.content) for each in tombstones])
        for tombstone in tombstones:
            # One that is not in the log is reported as such.
            _, position = logged.get(sha256(tombstone.content), (None, -1))
            with suppress(ValueError, LookupError, TypeError):
                facts = orjson.loads(tombstone.content)
                if "blanked" in facts:
                    entries = (Entry.from_bytes(bytes.fromhex(each)) for each in facts["blanked"])
                    shown.update(
                        (each.kind, each.leaf_hash) for each in entries if _goes_with(each, tombstone)
                    )
                elif old_entries is None or (position is not None and position < old_entries):
                    named.update(facts["entries"])
    return shown, named


def _goes_with(entry: Entry, tombstone: Tombstone) -> bool:
    return entry.kind == Kind.ATTACHMENT or (
        entry.kind in ERASABLE_KINDS and entry.digest.hex() == tombstone.receipt
    )


def _recovered_positions() -> set[int]:
    positions = set()
    for events in pages(AuditEvent.objects.filter(action=Action.ENTRY_RECOVERED)):
        for event in events:
            with suppress(ValueError, LookupError, TypeError):
                positions.add(orjson.loads(event.content)["details"]["position"])
    return positions


def _is_still_lost(position: int) -> bool:
    return LogEntry.objects.filter(position=position, kind=Kind.LOST).exists()
