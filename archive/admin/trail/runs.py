"""Folding: one action on many receipts leaves an event for each, and is read as one."""

import json
from collections.abc import Iterator
from dataclasses import dataclass
from datetime import timedelta
from typing import Any

from django.db.models import QuerySet

from archive.audit_trail import Action
from archive.models import AuditEvent
from evidence.base.encoding import sha256
from evidence.base.times import to_ms

PAGE_ROWS = 100
MOST_EVENTS_READ = 20_000
_BATCH = 500
_LONGEST_PAUSE = timedelta(minutes=1)
_IN_BULK = {
    Action.RECEIPT_REVIEWED,
    Action.ISSUER_STATED,
    Action.PROOF_ADDED,
    Action.ENTRY_RECOVERED,
    Action.SEAL_REPLACED,
    Action.KEY_RELEASED,
}
_DIFFER_BY_RECEIPT = {"review", "number", "proof", "position", "replacement"}


@dataclass(slots=True)
class Run:
    newest: AuditEvent
    oldest: AuditEvent
    subjects: set[str]
    details: dict[str, Any] | None
    """Those that all its events share. None if its one event is damaged."""
    goes_on: bool = False
    """On the next page."""

    def takes(self, event: AuditEvent, details: dict[str, Any] | None) -> bool:
        return (
            event.action in _IN_BULK
            and (event.action, event.actor) == (self.newest.action, self.newest.actor)
            and details is not None
            and self.details is not None
            and _shared(details) == _shared(self.details)
            and event.subject not in self.subjects
            and abs(self.oldest.at - event.at) <= _LONGEST_PAUSE
        )

    def add(self, event: AuditEvent) -> None:
        self.oldest, self.details = event, _shared(self.details or {})
        self.subjects.add(event.subject)


def page_of_runs(events: QuerySet[AuditEvent], *, fold: bool) -> tuple[list[Run], bool]:
    """Newest first, and whether there are older ones."""
    runs: list[Run] = []
    for read, event in enumerate(_newest_first(events)):
        details = details_of(event)
        continues = fold and bool(runs) and runs[-1].takes(event, details)
        if read == MOST_EVENTS_READ or (len(runs) == PAGE_ROWS and not continues):
            runs[-1].goes_on = continues
            return runs, True
        if continues:
            runs[-1].add(event)
        else:
            runs.append(Run(event, event, {event.subject}, details))
    return runs, False


def details_of(event: AuditEvent) -> dict[str, Any] | None:
    """None if the row no longer agrees with its own hash. Whether the log holds that is for the integrity check."""
    try:
        logged = json.loads(event.content)
        columns = (event.actor, event.action, event.subject, to_ms(event.at))
        is_copied = columns == tuple(logged[name] for name in ("actor", "action", "subject", "at_ms"))
        return {**logged["details"]} if is_copied and sha256(event.content).hex() == event.digest else None
    except (ValueError, LookupError, TypeError, RecursionError):
        return None


def _shared(details: dict[str, Any]) -> dict[str, Any]:
    return {name: value for name, value in details.items() if name not in _DIFFER_BY_RECEIPT}


def _newest_first(events: QuerySet[AuditEvent]) -> Iterator[AuditEvent]:
    events = events.order_by("-pk")
    yield from (batch := list(events[:_BATCH]))
    while len(batch) == _BATCH:
        yield from (batch := list(events.filter(pk__lt=batch[-1].pk)[:_BATCH]))
