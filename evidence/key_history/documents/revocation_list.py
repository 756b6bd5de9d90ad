"""The trust registry's revocation list. What cannot be read in it counts against the key."""

from collections import defaultdict
from collections.abc import Sequence

from evidence.errors import Malformed
from evidence.key_history.documents.entries import (
    COMPROMISED,
    JsonObject,
    compromised_ms,
    iso_or_null,
    time_field,
    without_nulls,
)
from evidence.key_history.statements import IssuerKeys, Revocation
from evidence.key_history.windows import KeyWindow

NAME = "revocation list"
_COMPROMISES = ("key_compromise", "issuer_compromise")


def recognizes(document: JsonObject) -> bool:
    return "revoked_keys" in document or "revoked_issuers" in document


def parse(document: JsonObject) -> list[IssuerKeys]:
    by_issuer: defaultdict[str, list[Revocation]] = defaultdict(list)
    for field, names in (("revoked_keys", ("issuer_id", "kid")), ("revoked_issuers", ("issuer_id",))):
        entries = document.get(field) or []
        if not isinstance(entries, list) or not all(_has_text(entry, names) for entry in entries):
            raise Malformed(f"Each of the list's {field} must give its {' and '.join(names)}.")
        for entry in entries:
            kid = entry["kid"] if "kid" in names else None
            by_issuer[entry["issuer_id"]].append(
                Revocation(kid, _since(entry), entry.get("reason") in _COMPROMISES)
            )
            if (since := compromised_ms(entry)) is not None:
                by_issuer[entry["issuer_id"]].append(Revocation(kid, since, is_compromise=True))
    return [
        IssuerKeys(issuer, revocations=tuple(listed), lists_keys=False)
        for issuer, listed in by_issuer.items()
    ]


def revoked_keys(issuer: str, windows: Sequence[KeyWindow]) -> list[JsonObject]:
    return [
        {
            "issuer_id": issuer,
            "kid": window.kid,
            "revoked_at": iso_or_null(window.revoked_ms),
            "reason": "superseded" if window.compromised_ms is None else "key_compromise",
            **without_nulls({COMPROMISED: window.compromised_ms}),
        }
        for window in windows
        if window.revoked_ms is not None
    ]


def _has_text(entry: object, names: tuple[str, ...]) -> bool:
    return isinstance(entry, dict) and all(isinstance(entry.get(name), str) and entry[name] for name in names)


def _since(entry: JsonObject) -> int:
    try:
        return time_field(entry, "revoked_at") or 0
    except Malformed:
        return 0
