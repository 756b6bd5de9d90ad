"""Putting digests into the log's queue, and finding them again."""

import secrets
from collections.abc import Collection, Iterable
from typing import Any

from django.utils import timezone

from anchoring.models import LogEntry, QueuedEntry
from evidence.log_entry import SALT_BYTES, Kind
from keys.models import KeyEvent

KEY_KINDS = (Kind.KEY_EVENT, Kind.KEY_SNAPSHOT)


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


def count_key_entries() -> int:
    """Never more than there were key events when the call began."""
    logged = LogEntry.objects.filter(kind__in=KEY_KINDS).count()
    return logged + QueuedEntry.objects.filter(kind__in=KEY_KINDS).count()
