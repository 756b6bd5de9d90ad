"""Adding to the feed. Call these inside the write transaction of the cause, so that both commit or neither."""

import json
import secrets
from collections import defaultdict
from collections.abc import Iterable, Iterator
from typing import Any

from django.db.models import Max
from django.utils import timezone

from archive.models.events import Event
from groundwork.db.bulk import insert_rows, stored_time
from groundwork.db.transactions import write_transaction

RECEIPTS_PER_EVENT = 250
"""Keeps a webhook's body under the 20 kB that Standard Webhooks advises."""


def record_verdict_changes(changes: Iterable[tuple[str, str, str]]) -> None:
    """Each is a receipt's id, its verdict before, and its verdict after."""
    _record(Event.Type.VERDICT_CHANGED, _grouped(changes, "before", "after"))


def record_confirmed_anchors(confirmed: Iterable[tuple[str, int]]) -> None:
    """Each is a receipt's id and the height of its block."""
    _record(Event.Type.ANCHOR_CONFIRMED, _grouped(confirmed, "height"))


def record_held_key_changes(issuer: str, snapshots: Iterable[str]) -> None:
    _record(Event.Type.KEY_CHANGE_HELD, ({"issuer": issuer, "snapshot": each} for each in snapshots))


def record_ready_export(number: int, bundle: str) -> None:
    _record(Event.Type.EXPORT_READY, [{"number": number, "bundle": bundle}])


def newest_number() -> int:
    return Event.objects.aggregate(newest=Max("number"))["newest"] or 0


def _grouped(rows: Iterable[tuple[Any, ...]], *names: str) -> Iterator[dict[str, Any]]:
    """Receipts to which the same thing happened share an event."""
    groups = defaultdict(list)
    for row in rows:
        groups[row[1:]].append(row[0])
    for facts, receipts in groups.items():
        for start in range(0, len(receipts), RECEIPTS_PER_EVENT):
            some = receipts[start : start + RECEIPTS_PER_EVENT]
            yield dict(zip(names, facts, strict=True), receipts=some)


def _record(kind: Event.Type, data: Iterable[dict[str, Any]]) -> None:
    if not (texts := [json.dumps(each, separators=(",", ":")) for each in data]):
        return
    # The lock is held until the outermost transaction commits, so no lower number can appear later.
    with write_transaction():
        at = stored_time(timezone.now())
        rows = [
            (number, secrets.token_hex(8), kind.value, at, text)
            for number, text in enumerate(texts, newest_number() + 1)
        ]
        insert_rows(Event, ("number", "nonce", "type", "at", "data_json"), rows)
