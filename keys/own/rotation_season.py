"""The yearly season for rotating the archive's key."""

from datetime import UTC, datetime

from django.conf import settings

from evidence.base.times import DAY, from_ms, readable_time, to_ms
from groundwork.clock import now_ms
from keys.issuers.decisions import NotPossible
from keys.own.signer import own_history


def season(year: int) -> tuple[int, int]:
    """From the start of its first day to the end of its last, in UTC."""
    first, last = (to_ms(datetime(year, month, day, tzinfo=UTC)) for month, day in settings.ROTATION_SEASON)
    return first, last + DAY


def season_in_words() -> str:
    first, last = (datetime(2001, month, day, tzinfo=UTC) for month, day in settings.ROTATION_SEASON)
    return f"between {first.day} {first:%B} and {last.day} {last:%B}"


def same_year(first_ms: int, second_ms: int) -> bool:
    return from_ms(first_ms).year == from_ms(second_ms).year


def check_date(effective_ms: int) -> None:
    soonest = now_ms() + int(settings.ROTATION_NOTICE_DAYS * DAY)
    if effective_ms < soonest:
        notice = f"A scheduled rotation needs {settings.ROTATION_NOTICE_DAYS:g} days of notice"
        raise NotPossible(
            f"{notice}, so it cannot be before {readable_time(soonest)}. An unscheduled one needs none."
        )
    start, end = season(from_ms(effective_ms).year)
    if not start <= effective_ms < end:
        raise NotPossible(f"A scheduled rotation takes place {season_in_words()}.")


def rotation_warning() -> str | None:
    """Whether the active key is older than a season that has passed, has begun, or must be announced for now."""
    now, since = now_ms(), own_history().windows[-1].start_ms
    seasons = [season(year) for year in range(from_ms(since).year, from_ms(now).year + 2)]
    start, end = next((start, end) for start, end in seasons if start > since)
    if now >= end:
        return f"The yearly key rotation is overdue: the key has been active since {readable_time(since)}."
    if now >= start - settings.ROTATION_NOTICE_DAYS * DAY:
        return f"The yearly key rotation is due {season_in_words()}."
    return None
