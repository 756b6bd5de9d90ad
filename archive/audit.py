"""Checks the whole store against the log, from the stored bytes. Safe while the archive runs."""

import json
from collections.abc import Callable, Collection, Iterator, Sequence

from anchoring.audit import audit_log
from anchoring.log import KEY_KINDS, find_entries
from anchoring.models import LogEntry, QueuedEntry
from archive.ingest import search_columns
from archive.lookup import RECEIPT_KINDS, receipt_batches
from archive.models import AuditEvent, Receipt
from evidence.encoding import from_hex, sha256
from evidence.errors import AnchorholdError, Malformed
from evidence.formats import parse_stored
from evidence.log_entry import Kind
from evidence.times import to_ms
from groundwork.batches import pages
from keys.audit import audit_keys
from keys.models import KeyEvent

Item = Receipt | KeyEvent | AuditEvent
_STORES: tuple[tuple[str, type[Item], Collection[Kind]], ...] = (
    ("Receipt", Receipt, RECEIPT_KINDS),
    ("Key event", KeyEvent, KEY_KINDS),
    ("Audit event", AuditEvent, (Kind.AUDIT_EVENT,)),
)


def audit(advance: Callable[[int], None] = lambda _: None) -> Iterator[str]:
    """Yields a sentence for each thing that is damaged or missing."""
    for rows in receipt_batches(Receipt.objects.all()):
        yield from _check_items("Receipt", rows, RECEIPT_KINDS)
        advance(len(rows))
    for key_events in pages(KeyEvent.objects.all()):
        yield from _check_items("Key event", key_events, KEY_KINDS)
    for events in pages(AuditEvent.objects.all()):
        yield from _check_items("Audit event", events, (Kind.AUDIT_EVENT,))
    for queued in pages(QueuedEntry.objects.all()):
        yield from _check_entries(queued)
    for logged in pages(LogEntry.objects.all()):
        yield from _check_entries(logged)
    for part in (audit_keys(), audit_log(advance)):
        try:
            yield from part
        except AnchorholdError as error:
            yield f"Part of the audit could not be done. {error}"


def _check_items(name: str, items: Sequence[Item], kinds: Collection[Kind]) -> Iterator[str]:
    entries = find_entries(kinds, [from_hex(item.digest) or b"" for item in items])
    for item in items:
        actual = sha256(item.content)
        if actual.hex() != item.digest:
            yield f"{name} {item.digest} was changed: its stored bytes now hash to {actual.hex()}."
        elif actual not in entries:
            yield f"{name} {item.digest} is stored, but has no entry in the log."
        elif wrong := _wrong_columns(item):
            yield f"{name} {item.digest} is intact, but its stored {', '.join(wrong)} does not match its bytes."


def _wrong_columns(item: Item) -> list[str]:
    if isinstance(item, Receipt):
        try:
            expected = search_columns(parse_stored(item.content))
        except Malformed:
            return ["format"]
        return [column for column, value in expected.items() if getattr(item, column) != value]
    facts = json.loads(item.content)
    if isinstance(item, KeyEvent):
        stored: dict[str, object] = {"issuer": item.issuer, "type": item.type}
    else:
        stored = {
            "action": item.action,
            "actor": item.actor,
            "subject": item.subject,
            "at_ms": to_ms(item.at),
        }
    return [column for column, value in stored.items() if facts.get(column) != value]


def _check_entries(entries: Sequence[QueuedEntry | LogEntry]) -> Iterator[str]:
    for name, model, kinds in _STORES:
        wanted = {entry.digest.hex(): entry for entry in entries if entry.kind in kinds}
        stored = set(model.objects.filter(digest__in=wanted).values_list("digest", flat=True))
        for digest, entry in wanted.items():
            if digest not in stored:
                place = (
                    f"entry {entry.position} of the log"
                    if isinstance(entry, LogEntry)
                    else "queued for the log"
                )
                yield f"{name} {digest} is missing from the store. It is {place}."
