"""Putting digests into the log's queue, and finding them again."""

import secrets
from collections.abc import Collection, Iterable
from operator import itemgetter
from typing import Any

from django.utils import timezone

from anchoring.log import fork_guard
from anchoring.log.tree import log_size
from anchoring.models import ErasedEntry, LogEntry, QueuedEntry
from evidence.log.entry import SALT_BYTES, TIME_BYTES, Entry, Kind
from groundwork.db.bulk import FastIn, insert_rows, stored_time
from keys.models import KeyEvent, KeysDamaged

KEY_KINDS = (Kind.KEY_EVENT, Kind.KEY_DOCUMENT)
ERASABLE_KINDS = (Kind.RECEIPT, Kind.SEAL, Kind.ATTACHMENT)


def enqueue(kind: Kind, digests: Iterable[bytes], received_ms: int | None = None) -> None:
    """Call inside the transaction that stores the items, so that neither exists without the other."""
    now = stored_time(timezone.now())
    time = b"" if received_ms is None else received_ms.to_bytes(TIME_BYTES)
    rows = (
        (kind.value, time + secrets.token_bytes(SALT_BYTES - len(time)), digest, now) for digest in digests
    )
    insert_rows(QueuedEntry, ("kind", "salt", "digest", "queued_at"), rows)


def log_key_event(event: KeyEvent, **_: Any) -> None:
    enqueue(event.log_kind, [bytes.fromhex(event.digest)])


def find_entries(
    kinds: Collection[Kind], digests: Collection[bytes]
) -> dict[bytes, tuple[Entry, int | None]]:
    """The earliest entry for each digest that has one, and its position unless it is still queued."""
    # The queue is read first: an entry that the sequencer moves meanwhile is then seen twice, never missed.
    queued = QueuedEntry.objects.filter(FastIn("digest", digests)).values_list(*Entry._fields)
    rows: list[Any] = [(*row, None) for row in queued]
    logged = LogEntry.objects.filter(FastIn("digest", digests)).values_list(*Entry._fields, "position")
    rows += sorted(logged, key=itemgetter(3), reverse=True)
    return {
        digest: (Entry(kind, salt, digest), position)
        for kind, salt, digest, position in rows
        if kind in kinds
    }


def key_event_digests() -> list[bytes]:
    """Of every event that bears on a key history, in the log's order."""
    logged, queued = key_entries(0)
    return list(dict.fromkeys([*(entry.digest for entry in logged.values()), *queued]))


def key_entries(start: int) -> tuple[dict[int, Entry], list[bytes]]:
    """Those from that position on, in order, and the digests that are queued."""
    signed = fork_guard.key_event_positions(start)  # first, so that it cannot outgrow what is read below
    queued = list(
        QueuedEntry.objects.filter(kind=Kind.KEY_EVENT).order_by("pk").values_list("digest", flat=True)
    )
    rows = LogEntry.objects.filter(kind=Kind.KEY_EVENT, position__gte=start).order_by("position")
    logged = {row[0]: Entry(*row[1:]) for row in rows.values_list("position", *Entry._fields)}
    for position, kind in fork_guard.kept_kinds(signed - logged.keys()).items():
        # A restored database ends early, and goes on verifying.
        if kind == Kind.KEY_EVENT and position < log_size():
            raise KeysDamaged(
                f"Log entry {position} was signed as a key event, and is none now. Run `audit`."
            )
    return logged, queued


def erasable_entries(digests: Collection[bytes]) -> list[LogEntry]:
    rows = LogEntry.objects.filter(digest__in=digests).order_by("position")
    return [row for row in rows if row.kind in ERASABLE_KINDS]


def blank_entries(digests: Collection[bytes]) -> None:
    """For erasure, inside its write transaction. One that is still queued never enters the log."""
    QueuedEntry.objects.filter(digest__in=digests, kind__in=ERASABLE_KINDS).delete()
    positions = [row.position for row in erasable_entries(digests)]
    ErasedEntry.objects.bulk_create(ErasedEntry(position=position) for position in positions)
    LogEntry.objects.filter(position__in=positions).update(salt=b"", digest=b"")
