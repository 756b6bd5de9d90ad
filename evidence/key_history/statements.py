"""What one key document says about one issuer, before any rule is applied to it."""

from collections.abc import Mapping
from dataclasses import dataclass, field

from evidence.findings import Finding
from evidence.key_history.windows import KeyWindow

RULES = 2
"""The version of the rules that read documents. Raise it whenever a parser learns to read more entries."""


@dataclass(frozen=True, slots=True)
class Revocation:
    kid: str | None
    """None revokes every key of the issuer."""
    at_ms: int
    """0 if no date was given."""
    is_compromise: bool


@dataclass(frozen=True, slots=True)
class ClosedEra:
    """A window with an end, in a document whose keys follow one another. Its entry may have been dropped."""

    kid: str
    start_ms: int
    end_ms: int


@dataclass(frozen=True, slots=True)
class UnusableEntry:
    """As much of a dropped entry as can be read."""

    kid: str | None
    public_key: bytes | None


@dataclass(frozen=True, slots=True)
class IssuerKeys:
    issuer: str | None
    """None if the document does not say whose keys they are."""
    windows: tuple[KeyWindow, ...] = ()
    stolen: Mapping[bytes, int] = field(default_factory=dict)
    """Compromises by key bytes, also from entries that were dropped: a warning outlives its entry."""
    notes: tuple[Finding, ...] = ()
    revocations: tuple[Revocation, ...] = ()
    unusable: tuple[UnusableEntry, ...] = ()
    closed_eras: tuple[ClosedEra, ...] = ()
    lists_keys: bool = True
    """False for a revocation list, which is no history on its own."""
    issuer_revoked: bool = False
    issuer_delisted: bool = False
    """A registry's manifest no longer has the issuer."""

    @property
    def rules_needed(self) -> int:
        return max((window.readable_since for window in self.windows), default=1)
