"""When each receipt was first archived, as the log commits to it. The column `received_at` is only a copy.

The time is in the salt of the receipt's entry. Entries of version 0.1.0 have none there, so the upgrade lists their
times in audit events.
"""

from functools import cached_property

import orjson

from archive.audit_trail import Action
from archive.models import AuditEvent
from evidence.base.times import is_int64
from evidence.log.entry import Entry
from keys.store.identity import Identity

ENTRIES_PER_LIST = 1000


def list_subject(first: int) -> str:
    return f"log entries from {first}"


class ArrivalTimes:
    """Reads each list once."""

    def __init__(self, archive: Identity) -> None:
        self._archive = archive
        self._lists: dict[int, tuple[int, list[object]] | None] = {}

    @cached_property
    def old_entries(self) -> int | None:
        """How many entries the log had at the upgrade. None until then."""
        if self._archive.log_format > 1:
            return 0
        first = self._list(0)
        return first[0] if first else None

    def of(self, entry: Entry | None, position: int | None, stored_ms: int | None) -> int | None:
        """`stored_ms` counts only while the log has nothing to say. None if the time was lost."""
        if entry is None or self.old_entries is None:
            return stored_ms
        if position is None or position >= self.old_entries:
            return entry.received_ms
        place = position % ENTRIES_PER_LIST
        if (listed := self._list(position - place)) is None:
            return stored_ms
        time = listed[1][place] if place < len(listed[1]) else None
        return time if is_int64(time) else None

    def _list(self, first: int) -> tuple[int, list[object]] | None:
        if first not in self._lists:
            events = AuditEvent.objects.filter(subject=list_subject(first), action=Action.TIMES_LOGGED)
            content = events.order_by("pk").values_list("content", flat=True).first()
            try:
                details = orjson.loads(content or b"")["details"]
                self._lists[first] = int(details["old_entries"]), list(details["received_ms"])
            except (ValueError, LookupError, TypeError):
                self._lists[first] = None  # the integrity check names a damaged one
        return self._lists[first]
