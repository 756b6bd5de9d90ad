from collections.abc import Sequence

from evidence.history import KeyHistory
from keys.issuers import succession_of
from keys.models import EventType, KeyEvent
from keys.own import own_history


def history_from(events: Sequence[KeyEvent]) -> KeyHistory | None:
    """The history that one issuer's events add up to, whether that issuer is this archive or another."""
    if not events:
        return None
    if events[0].type == EventType.ARCHIVE_CREATED:
        return own_history(events)
    return succession_of(events).history
