"""The one model that every key document becomes: windows of authority."""

from collections.abc import Iterable, Mapping, Sequence
from dataclasses import dataclass, field, replace

from evidence.findings import Finding
from evidence.times import earliest, readable_time

Span = tuple[int, int]


@dataclass(frozen=True, slots=True)
class KeyWindow:
    """One key's authority: `start_ms <= time < end_ms`."""

    kid: str
    public_key: bytes
    start_ms: int
    expires_ms: int | None = None
    compromised_ms: int | None = None
    clamped_from_ms: int | None = None
    """The earlier start that the document claimed, if the clamp moved it."""
    withheld: tuple[Span, ...] = ()
    """Parts of the window that we saw another key own, and that nobody has accepted."""
    made_here: bool = False

    @property
    def end_ms(self) -> int | None:
        return self.expires_ms

    def spans(self, time_ms: int) -> bool:
        end = self.end_ms
        return self.start_ms <= time_ms and (end is None or time_ms < end)

    def covers(self, time_ms: int) -> bool:
        return self.spans(time_ms) and not any(start <= time_ms < end for start, end in self.withheld)

    def period(self) -> str:
        end = self.end_ms
        if end is not None and end <= self.start_ms:
            return "at no time"
        return f"from {readable_time(self.start_ms)} " + (
            "onwards" if end is None else f"until {readable_time(end)}"
        )


@dataclass(frozen=True, slots=True)
class IssuerKeys:
    """What one document says about one issuer. Without `issuer` it does not say whose keys they are."""

    issuer: str | None
    windows: tuple[KeyWindow, ...] = ()
    stolen: Mapping[bytes, int] = field(default_factory=dict)
    """Compromises stated on entries that were dropped: a warning outlives its entry."""
    notes: tuple[Finding, ...] = ()


@dataclass(frozen=True, slots=True)
class KeyHistory:
    windows: tuple[KeyWindow, ...]
    stolen: Mapping[bytes, int] = field(default_factory=dict)
    notes: tuple[Finding, ...] = ()

    def compromised_since(self, public_key: bytes) -> int | None:
        """A compromise follows the key's bytes to every kid."""
        marks = (window.compromised_ms for window in self.windows if window.public_key == public_key)
        return earliest(self.stolen.get(public_key), *marks)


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


def narrowest(first: KeyWindow, second: KeyWindow) -> KeyWindow:
    """One key as two documents list it: whatever either says against it counts."""
    later = max(first, second, key=lambda window: window.start_ms)
    return replace(
        first,
        start_ms=later.start_ms,
        clamped_from_ms=later.clamped_from_ms,
        expires_ms=earliest(first.expires_ms, second.expires_ms),
        compromised_ms=earliest(first.compromised_ms, second.compromised_ms),
    )


Listing = tuple[str, bytes, int]


def by_listing(windows: Iterable[KeyWindow]) -> dict[Listing, KeyWindow]:
    """Names that match a key across documents, and keep apart a key that one document lists twice."""
    listed: dict[Listing, KeyWindow] = {}
    repeats: dict[tuple[str, bytes], int] = {}
    for window in sorted(windows, key=lambda window: window.start_ms):
        key = (window.kid, window.public_key)
        repeats[key] = repeats.get(key, -1) + 1
        listed[(*key, repeats[key])] = window
    return listed


def assemble(
    windows: Iterable[KeyWindow], statements: Sequence[IssuerKeys], notes: Iterable[Finding]
) -> KeyHistory:
    """A history of these windows, under everything that the statements say against them."""
    stolen: dict[bytes, int] = {}
    for statement in statements:
        for public_key, since in statement.stolen.items():
            stolen[public_key] = min(since, stolen.get(public_key, since))
    return KeyHistory(tuple(windows), stolen, tuple(dict.fromkeys(notes)))


def combine(statements: Sequence[IssuerKeys]) -> KeyHistory:
    """Documents given together, in no order of time."""
    windows: dict[Listing, KeyWindow] = {}
    for statement in statements:
        for listing, window in by_listing(statement.windows).items():
            windows[listing] = narrowest(windows.get(listing, window), window)
    return assemble(windows.values(), statements, (note for keys in statements for note in keys.notes))
