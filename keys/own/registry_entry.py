"""The archive as an issuer in the trust registry's terms, with every field that registration requires."""

from collections.abc import Sequence
from dataclasses import replace
from typing import Any
from urllib.parse import urlsplit

from django.conf import settings

from evidence.base.times import DAY, iso_time
from evidence.key_history.documents import registry
from evidence.key_history.windows import KeyWindow
from groundwork.clock import now_ms

_LONGEST_KEY_LIFE = 730 * DAY
_RENEWED_AHEAD = 30 * DAY
_CAPABILITIES = {
    "supervision_model": "autonomous",
    "audit_logging": True,
    "immutable_audit": True,
    "attestation_format": "jwt",
    "max_attestation_ttl_seconds": 2**31 - 1,  # a seal never expires, which the registry has no way to say
    "capabilities_verified": False,
}


def registry_entry(issuer: str, windows: Sequence[KeyWindow]) -> dict[str, Any]:
    """Its dates are those of key events, so that those who poll it see no change without news."""
    starts = [window.start_ms for window in windows if window.made_here]
    return registry.publish(issuer, [_with_expiry(window) for window in windows]) | {
        "display_name": settings.ARCHIVE_NAME or issuer,
        "security_contact": settings.SECURITY_CONTACT or f"security@{urlsplit(issuer).hostname}",
        "added_at": iso_time(min(starts)),
        "last_verified": iso_time(max(starts)),
        "capabilities": _CAPABILITIES,
        "endpoints": {"revocation_list": f"{issuer}/.well-known/revocations.json"},
    }


def _with_expiry(window: KeyWindow) -> KeyWindow:
    """The registry's SDK reads no expiry as 1970. A key whose rotation is long overdue gets another term."""
    if window.expires_ms is not None:
        return window
    terms = max(0, now_ms() + _RENEWED_AHEAD - window.start_ms) // _LONGEST_KEY_LIFE + 1
    return replace(window, expires_ms=window.start_ms + terms * _LONGEST_KEY_LIFE)
