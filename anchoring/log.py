"""Putting digests into the log's queue, and finding them again."""

import secrets
from collections.abc import Collection, Iterable
from typing import Any

from django.utils import timezone

from anchoring.models import ErasedEntry, LogEntry, QueuedEntry
from evidence.log_entry import SALT_BYTES, Kind
from keys.models import KeyEvent

KEY_KINDS = (Kind.KEY_EVENT, Kind.KEY_DOCUMENT)


def enqueue(kind: Kind, digests: Iterable[bytes]) -> None:
    """Call inside the transaction that stores the items, so that neither exists without the other."""
    now = timezone.now()
    QueuedEntry.objects.bulk_create(
        QueuedEntry(kind=kind, salt=secrets.token_bytes(SALT_BYTES), digest=digest, queued_at=now)
        for digest in digests
    )


def log_key_event(event: KeyEvent, **_: Any) -> None:
    enqueue(event.log_kind, [bytes.fromhex(event.digest)])


def find_entries(kinds: Collection[Kind], digests: Collection[bytes]) -> dict[bytes, QueuedEntry | LogEntry]:
    """The earliest entry for each digest that has one."""
    # The queue is read first: an entry that the sequencer moves meanwhile is then seen twice, never missed.
    queued = list(QueuedEntry.objects.filter(digest__in=digests))
    logged = sorted(LogEntry.objects.filter(digest__in=digests), key=lambda entry: -entry.position)
    entries: list[QueuedEntry | LogEntry] = [*queued, *logged]
    return {entry.digest: entry for entry in entries if entry.kind in kinds}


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
