"""The rule that all key documents share: a bad entry is dropped, never the set."""

from collections.abc import Callable, Iterable
from datetime import UTC, datetime
from typing import Any

from evidence.base.times import is_int64, iso_time, to_ms
from evidence.errors import Malformed, quoted
from evidence.findings import Code, Finding
from evidence.key_history.windows import IssuerKeys, KeyWindow, Revocation

COMPROMISED = "anchorhold_compromised_ms"
ISSUER = "anchorhold_issuer"
JsonObject = dict[str, Any]


def compromised_ms(entry: JsonObject) -> int | None:
    """A mark that cannot be read still says that the key was stolen, so it counts from the epoch."""
    since = entry.get(COMPROMISED)
    return since if since is None or is_int64(since) else 0


def read_entries(
    issuer: str | None,
    entries: Iterable[object],
    kid_field: str,
    read_key: Callable[[JsonObject], bytes],
    read_window: Callable[[JsonObject, str, bytes], KeyWindow],
) -> IssuerKeys:
    """Both readers raise `Malformed` with a clause that completes "dropped because …"."""
    windows, notes, revocations = [], [], []
    stolen: dict[bytes, int] = {}
    for number, entry in enumerate(entries, start=1):
        kid = entry.get(kid_field) if isinstance(entry, dict) else None
        try:
            if not isinstance(entry, dict):
                raise Malformed("it is not a JSON object")
            public_key = read_key(entry)
            if (since := compromised_ms(entry)) is not None:
                stolen[public_key] = min(since, stolen.get(public_key, since))
            if not isinstance(kid := entry.get(kid_field), str) or not kid:
                raise Malformed(f"it has no {kid_field}")
            windows.append(read_window(entry, kid, public_key))
        except Malformed as reason:
            if (
                isinstance(entry, dict)
                and isinstance(kid, str)
                and (since := compromised_ms(entry)) is not None
            ):
                # By kid too, in case its key was unreadable.
                revocations.append(Revocation(kid, since, is_compromise=True))
            name = quoted(kid) if isinstance(kid, str) else f"number {number}"
            notes.append(Finding(Code.KEY_DROPPED, f"The key entry {name} was ignored because {reason}."))
    return IssuerKeys(issuer, tuple(windows), stolen, tuple(notes), tuple(revocations))


def named_issuer(document: JsonObject, field: str) -> str | None:
    issuer = document.get(field)
    if issuer is not None and not (isinstance(issuer, str) and issuer):
        raise Malformed(f"The key document's {field} must be text, not {quoted(issuer)}.")
    return issuer


def time_field(entry: JsonObject, field: str) -> int | None:
    """An ISO 8601 time or date. Without a zone it is UTC."""
    if entry.get(field) is None:
        return None
    try:
        moment = datetime.fromisoformat(entry[field])
        return to_ms(moment if moment.tzinfo else moment.replace(tzinfo=UTC))
    except (TypeError, ValueError, OverflowError):
        raise Malformed(f"its {field} {quoted(entry[field])} is not an ISO 8601 time") from None


def iso_or_null(ms: int | None) -> str | None:
    return None if ms is None else iso_time(ms)


def without_nulls(entry: JsonObject) -> JsonObject:
    return {name: value for name, value in entry.items() if value is not None}
