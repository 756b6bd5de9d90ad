"""Reading the feed from a cursor, which is the id of the last event that the reader has seen."""

import re
from dataclasses import dataclass

from archive.models.events import Event
from evidence.errors import AnchorholdError, Malformed, quoted

_CURSOR = re.compile(r"evt_([1-9][0-9]{0,17})_[0-9a-f]{16}")


class LostCursor(AnchorholdError):
    pass


@dataclass(frozen=True, slots=True)
class FeedPage:
    events: list[Event]
    has_more: bool


def events_after(cursor: str | None, limit: int) -> FeedPage:
    """Without a cursor, from the first."""
    seen = 0 if cursor is None else _number_of(cursor)
    events = list(Event.objects.filter(number__gt=seen).order_by("number")[: limit + 1])
    return FeedPage(events[:limit], len(events) > limit)


def _number_of(cursor: str) -> int:
    if not (parts := _CURSOR.fullmatch(cursor)):
        raise Malformed(f"after: {quoted(cursor)} is not the id of an event.")
    event = Event.objects.filter(number=int(parts[1])).first()
    if event is None or event.id != cursor:
        raise LostCursor(
            f"This archive has no event {cursor}. It was restored from a backup that is older than that event, "
            "or the id is another archive's. Read the feed again without `after`, and skip the ids that you know."
        )
    return event.number
