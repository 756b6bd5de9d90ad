"""A receipt in a list for programs."""

from typing import Any

from archive.models import Receipt
from archive.search.matches import Match
from evidence.base.times import iso_time, to_ms


def listed(row: Receipt, matches: list[Match]) -> dict[str, Any]:
    """With the last recorded result. Nothing is verified for a list."""
    current = getattr(row, "current", None)
    return {
        "id": row.digest,
        "format": row.format,
        "issuer": row.issuer or None,
        "issued_at_ms": row.issued_at_ms,
        "received_at": row.received_at and iso_time(to_ms(row.received_at)),
        "subject": row.subject,
        "trace_id": row.trace_id,
        "source": row.source,
        "kid": (current and current.kid) or None,
        "verdict": current and current.verdict,
        "anchor": current and current.anchor_state,
        "matches": [{"field": match.field, "excerpt": match.excerpt} for match in matches],
    }
