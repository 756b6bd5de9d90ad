"""Times on pages, in the zone of whoever is looking. Reports and bundles are always in UTC."""

from datetime import tzinfo

from django.utils import timezone

from evidence.base.times import from_ms, readable_time


def local_time(ms: int, timespec: str = "seconds") -> str:
    try:
        moment = timezone.localtime(from_ms(ms))
    except OverflowError:
        return readable_time(ms)
    return f"{moment.replace(tzinfo=None).isoformat(' ', timespec)} {moment.tzname()}"


def wall_clock(ms: int, zone: tzinfo) -> str:
    """Without the zone's name, so that a spreadsheet takes it for a time."""
    try:
        return from_ms(ms).astimezone(zone).replace(tzinfo=None).isoformat(" ", "seconds")
    except OverflowError:
        return readable_time(ms)


def local_minute(ms: int) -> str:
    return local_time(ms, "minutes")


def precise_time(ms: int) -> str:
    return local_time(ms, "milliseconds" if ms % 1000 else "seconds")


def exact_time(ms: int) -> str:
    """For a time that decides something: whole, and in UTC too, as the log will have it."""
    local, utc = precise_time(ms), readable_time(ms)
    return local if local == utc else f"{local} ({utc})"
