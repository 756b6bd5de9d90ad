"""The database is the queue; Celery only wakes workers to sweep it.

Every sweep is safe to repeat and to run twice at once. The lease only saves wasted work.
"""

import logging
import time
from collections.abc import Callable
from datetime import datetime, timedelta

from django.conf import settings
from django.db.models import Q
from django.utils import timezone

from evidence.errors import AnchorholdError
from groundwork.models import Sweep

logger = logging.getLogger(__name__)

LEASE = timedelta(seconds=45)
_TIME_BOX_SECONDS = 20
_LONGEST_BACK_OFF = timedelta(hours=1)


class Pace:
    """A worker's sweep does what is due and leaves the rest to the next. A forced one does everything."""

    def __init__(self, *, forced: bool = False) -> None:
        self.forced = forced
        self._deadline = time.monotonic() + _TIME_BOX_SECONDS

    def has_time(self) -> bool:
        return self.forced or time.monotonic() < self._deadline

    def is_due(self, due_at: datetime | None) -> bool:
        if self.forced or due_at is None:
            return True
        # A time further off than any back-off was set before the clock stepped back.
        return not timedelta(0) < due_at - timezone.now() <= _LONGEST_BACK_OFF

    def due(self) -> Q:
        """The same rule, for rows with a `due_at`."""
        now = timezone.now()
        return Q() if self.forced else Q(due_at__lte=now) | Q(due_at__gt=now + _LONGEST_BACK_OFF)


def back_off(attempts: int) -> datetime:
    """When to try again: one sweep from now, doubling with each attempt, up to an hour."""
    delay = timedelta(seconds=settings.SWEEP_SECONDS * 2 ** min(attempts, 20))
    return timezone.now() + min(delay, _LONGEST_BACK_OFF)


def run_sweep(name: str, work: Callable[[Pace], object]) -> None:
    now = timezone.now()
    Sweep.objects.get_or_create(name=name)
    sweep = Sweep.objects.filter(name=name)
    free = Q(leased_until=None) | Q(leased_until__lt=now) | Q(leased_until__gt=now + 2 * LEASE)
    if not sweep.filter(free).update(leased_until=now + LEASE):
        return
    try:
        work(Pace())
        sweep.update(finished_at=timezone.now())
    except AnchorholdError as error:
        logger.error("%s", error)
    finally:
        sweep.filter(leased_until=now + LEASE).update(leased_until=None)
