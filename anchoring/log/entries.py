"""Putting digests into the log's queue, and finding them again."""

import secrets
from collections.abc import Collection, Iterable
from operator import itemgetter
from typing import Any

from django.utils import timezone

from anchoring.models import ErasedEntry, LogEntry, QueuedEntry
from evidence.log.entry import SALT_BYTES, Entry, Kind
from groundwork.db.bulk import FastIn, insert_rows, stored_time
from keys.models import KeyEvent

KEY_KINDS = (Kind.KEY_EVENT, Kind.KEY_DOCUMENT)


def enqueue(kind: Kind, digests: Iterable[bytes]) -> None:
    """Call inside the transaction that stores the items, so that neither exists without the other."""
    now = stored_time(timezone.now())
    rows = ((kind.value, secrets.token_bytes(SALT_BYTES), digest, now) for digest in digests)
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
    queued = list(
        QueuedEntry.objects.filter(kind=Kind.KEY_EVENT).order_by("pk").values_list("digest", flat=True)
    )
    logged = (
        LogEntry.objects.filter(kind=Kind.KEY_EVENT).order_by("position").values_list("digest", flat=True)
    )
    return list(dict.fromkeys([*logged, *queued]))


def positions_of(digests: Collection[bytes]) -> list[int]:
    return sorted(LogEntry.objects.filter(digest__in=digests).values_list("position", flat=True))


def blank_entries(digests: Collection[bytes]) -> None:
    """For erasure, inside its write transaction. One that is still queued never enters the log."""
    QueuedEntry.objects.filter(digest__in=digests).delete()
    ErasedEntry.objects.bulk_create(ErasedEntry(position=position) for position in positions_of(digests))
    LogEntry.objects.filter(digest__in=digests).update(salt=b"", digest=b"")
