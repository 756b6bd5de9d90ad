"""Times as people type them."""

import re
from dataclasses import dataclass
from datetime import UTC, datetime, tzinfo

from evidence.base.times import readable_time, to_ms
from evidence.errors import Malformed, quoted

_DAY_AND_MONTH = re.compile(r"(\d{1,2})[/.-](\d{1,2})[/.-](\d{4}|\d\d)\b.*")
_ADVICE = "Write the year first, as in 2026-03-04 or 2026-03-04T15:30Z."


@dataclass(frozen=True, slots=True)
class TypedTime:
    ms: int
    note: str | None
    """What was assumed, to be shown to whoever typed it."""


def parse_typed_time(typed: str, zone: tzinfo = UTC) -> TypedTime:
    text = re.sub(r"\s*(UTC|GMT|Z)$", "Z", " ".join(typed.upper().split()))
    if parts := _DAY_AND_MONTH.fullmatch(text):
        first, second = int(parts[1]), int(parts[2])
        if first != second and max(first, second) <= 12:
            readings = f"day {first} of month {second}, or day {second} of month {first}"
            raise Malformed(f"{quoted(typed)} is ambiguous: it could be {readings}. {_ADVICE}")
    try:
        if not re.match(r"\d{4}-\d\d-\d\d|\d{8}T", text):
            raise ValueError
        moment = datetime.fromisoformat(
            re.sub(r"^(.{10})([Z+-].*)", r"\1T00:00\2", text) if text[4] == "-" else text
        )
        ms = to_ms((moment if moment.tzinfo else moment.replace(tzinfo=zone)).astimezone(UTC))
    except (ValueError, OverflowError):
        raise Malformed(f"{quoted(typed)} is not a time that we can read. {_ADVICE}") from None
    return TypedTime(
        ms, None if moment.tzinfo else f"No time zone was given, so this is {readable_time(ms)}."
    )
