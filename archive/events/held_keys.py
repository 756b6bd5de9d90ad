"""Noticing that a key event has left changes held."""

from contextlib import suppress
from typing import Any

from archive.events.feed import record_held_key_changes
from evidence.key_history.events import EventType, NewerRules
from keys.models import KeyEvent
from keys.store.events import REGISTRY, events_of
from keys.store.records import record_from

# Taking back an acceptance holds its snapshot again, and any of these can change how later snapshots are read.
_CAN_HOLD = (EventType.SNAPSHOT, EventType.SNAPSHOT_ACCEPTED, EventType.EVENT_RETRACTED)


def notice_held_changes(event: KeyEvent, **_: Any) -> None:
    if event.type in _CAN_HOLD and event.issuer != REGISTRY:
        with suppress(NewerRules):  # such a history gives no verdicts, and has nothing to decide on
            events = events_of(event.issuer)
            if held := record_from(events).held:
                before = record_from(events[:-1]).held
                record_held_key_changes(
                    event.issuer, [snapshot for snapshot in held if snapshot not in before]
                )
