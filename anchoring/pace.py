"""How often the workers may ask calendars and explorers. `anchor` does not wait."""

from datetime import datetime, timedelta

from django.conf import settings
from django.utils import timezone

from groundwork.sweeps import LONGEST_BACK_OFF
from keys.store.identity import identity

_SUBMIT_INTERVAL = timedelta(minutes=10)
_PRACTICE_SWEEPS = 3
_CALENDAR_REST = timedelta(minutes=10)
# 240 polls a day. With 144 submissions, that stays under 400 requests.
_REST_PER_POLL = timedelta(minutes=6)
POLLS_AT_ONCE = LONGEST_BACK_OFF // _REST_PER_POLL
# 60 requests an hour, and what was saved up, and one sweep's: under 100 in any hour.
_REST_PER_EXPLORER_REQUEST = timedelta(minutes=1)
_SAVED_UP = timedelta(minutes=20)
EXPLORER_REQUESTS_AT_ONCE = 15


def is_paced() -> bool:
    return settings.SUBMIT_INTERVAL is not None or not identity().is_practice


def submit_interval() -> timedelta:
    if not is_paced():
        return timedelta(seconds=_PRACTICE_SWEEPS * settings.SWEEP_SECONDS)
    return settings.SUBMIT_INTERVAL or _SUBMIT_INTERVAL


def calendar_rest(polls: int = 1) -> timedelta:
    if not is_paced():
        return timedelta(0)
    return min(max(_CALENDAR_REST, polls * _REST_PER_POLL), LONGEST_BACK_OFF)


def explorer_due_at(was_due_at: datetime | None, requests: int) -> datetime | None:
    """A time in the past is credit, so that a confirmation after a quiet spell need not wait."""
    if not is_paced():
        return None
    now = timezone.now()
    start = min(max(was_due_at or now - _SAVED_UP, now - _SAVED_UP), now)
    return min(start + requests * _REST_PER_EXPLORER_REQUEST, now + LONGEST_BACK_OFF)
