"""Times on pages, in the zone of whoever is looking. Reports and bundles are always in UTC."""

from django.utils import timezone

from evidence.base.times import from_ms, readable_time


def local_time(ms: int, timespec: str = "seconds") -> str:
    try:
        moment = timezone.localtime(from_ms(ms))
    except OverflowError:
        return readable_time(ms)
    return f"{moment.replace(tzinfo=None).isoformat(' ', timespec)} {moment.tzname()}"


def local_minute(ms: int) -> str:
    return local_time(ms, "minutes")


def exact_time(ms: int) -> str:
    """For a time that decides something: whole, and in UTC too, as the log will have it."""
    local, utc = local_time(ms, "milliseconds" if ms % 1000 else "seconds"), readable_time(ms)
    return local if local == utc else f"{local} ({utc})"
