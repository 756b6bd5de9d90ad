"""The one model that every key document becomes: windows of authority."""

from collections.abc import Iterable, Mapping, Sequence
from dataclasses import dataclass, field, replace
from enum import IntEnum
from functools import cached_property

from evidence.base.times import DAY, earliest, readable_time
from evidence.findings import Finding

GRACE_PERIOD = 90 * DAY

Span = tuple[int, int]


class KeyStatus(IntEnum):
    """As a trust registry states it, from best to worst."""

    ACTIVE = 0
    DEPRECATED = 1
    REVOKED = 2


@dataclass(frozen=True)
class KeyWindow:
    """One key's authority: `start_ms <= time < end_ms`."""

    kid: str
    public_key: bytes
    start_ms: int
    expires_ms: int | None = None
    compromised_ms: int | None = None
    status: KeyStatus = KeyStatus.ACTIVE
    deprecated_ms: int | None = None
    revoked_ms: int | None = None
    """A revocation that gives no reason."""
    withdrawn_ms: int | None = None
    """A revocation whose reason is not a compromise."""
    rotation_reason: str | None = None
    clamped_from_ms: int | None = None
    """The earlier start that the document claimed, if the clamp moved it."""
    withheld: tuple[Span, ...] = ()
    """Parts of the window that we saw another key own, and that nobody has accepted."""
    made_here: bool = False

    @cached_property
    def end_ms(self) -> int | None:
        if (
            self.status
            and (self.revoked_ms if self.status is KeyStatus.REVOKED else self.deprecated_ms) is None
        ):
            return self.start_ms  # retired, and nobody says since when
        grace_end = None if self.deprecated_ms is None else self.deprecated_ms + GRACE_PERIOD
        return earliest(self.expires_ms, grace_end, self.revoked_ms, self.withdrawn_ms)

    @cached_property
    def stolen_since_ms(self) -> int | None:
        """Only a revocation after the full grace period is routine."""
        if self.revoked_ms is None:
            return self.compromised_ms
        routine = self.deprecated_ms is not None and self.revoked_ms >= self.deprecated_ms + GRACE_PERIOD
        return earliest(self.compromised_ms, None if routine else self.revoked_ms)

    @property
    def is_revoked(self) -> bool:
        marks = (self.revoked_ms, self.withdrawn_ms, self.compromised_ms)
        return self.status is KeyStatus.REVOKED or earliest(*marks) is not None

    @property
    def state(self) -> str:
        if self.status is not KeyStatus.REVOKED:
            return self.status.name.lower()
        return "revoked (superseded)" if self.stolen_since_ms is None else "revoked (stolen)"

    def spans(self, time_ms: int) -> bool:
        end = self.end_ms
        return self.start_ms <= time_ms and (end is None or time_ms < end)

    def covers(self, time_ms: int) -> bool:
        return self.spans(time_ms) and not (
            self.withheld and any(start <= time_ms < end for start, end in self.withheld)
        )

    def held_spans(self) -> list[Span]:
        """The withheld parts that matter: those inside the window as it stands."""
        clipped = {
            (max(since, self.start_ms), earliest(until, self.end_ms) or 0) for since, until in self.withheld
        }
        return sorted((start, end) for start, end in clipped if start < end)

    def period(self) -> str:
        end = self.end_ms
        if end is not None and end <= self.start_ms:
            return "at no time"
        until = "onwards" if end is None else f"until {readable_time(end)}"
        return f"from {readable_time(self.start_ms)} {until}"


@dataclass(frozen=True, slots=True)
class Revocation:
    kid: str | None
    """None revokes every key of the issuer."""
    at_ms: int
    is_compromise: bool

    def applied_to(self, window: KeyWindow) -> KeyWindow:
        if self.kid not in (None, window.kid):
            return window
        if self.is_compromise:
            return replace(window, compromised_ms=earliest(window.compromised_ms, self.at_ms))
        return replace(window, withdrawn_ms=earliest(window.withdrawn_ms, self.at_ms))


@dataclass(frozen=True, slots=True)
class IssuerKeys:
    """What one document says about one issuer. Without `issuer` it does not say whose keys they are."""

    issuer: str | None
    windows: tuple[KeyWindow, ...] = ()
    stolen: Mapping[bytes, int] = field(default_factory=dict)
    """Compromises by key bytes, also from entries that were dropped: a warning outlives its entry."""
    notes: tuple[Finding, ...] = ()
    revocations: tuple[Revocation, ...] = ()
    lists_keys: bool = True
    """False for a revocation list, which is no history on its own."""
    issuer_revoked: bool = False
    closed_ends: tuple[int, ...] | None = None
    """Where earlier eras ended, in a document whose keys follow one another. The clamp applies to those."""


@dataclass(frozen=True)
class KeyHistory:
    windows: tuple[KeyWindow, ...]
    stolen: Mapping[bytes, int] = field(default_factory=dict)
    notes: tuple[Finding, ...] = ()
    allows_overlap: bool = False

    def compromised_since(self, public_key: bytes) -> int | None:
        """A compromise follows the key's bytes to every kid."""
        return self._thefts.get(public_key)

    @cached_property
    def _thefts(self) -> dict[bytes, int]:
        thefts = dict(self.stolen)
        for window in self.windows:
            if (since := earliest(window.stolen_since_ms, thefts.get(window.public_key))) is not None:
                thefts[window.public_key] = since
        return thefts


@dataclass(frozen=True, slots=True)
class UnreadableHistory:
    """A history was given, but cannot be used. That is not the same as having none."""

    reason: str


def clamp(windows: Iterable[KeyWindow], closed_ends: Sequence[int]) -> tuple[KeyWindow, ...]:
    """Start each open-ended key no earlier than the last closed era's end, so it cannot backdate."""
    floor = max(closed_ends, default=None)
    return tuple(
        replace(window, start_ms=floor, clamped_from_ms=window.start_ms)
        if floor is not None and window.end_ms is None and window.start_ms < floor
        else window
        for window in windows
    )
