"""An issuer's effective key history, from every document that the archive has seen, in order.

A later document may add keys and take authority away. It may not hand out past time: such a change
is held, and has no effect until a person accepts that snapshot.
"""

from collections.abc import Iterator, Sequence
from dataclasses import dataclass, replace

from evidence.errors import quoted
from evidence.history import (
    IssuerKeys,
    KeyHistory,
    KeyWindow,
    Listing,
    Span,
    assemble,
    by_listing,
    narrowest,
)
from evidence.times import readable_time

_FOREVER = 2**63


@dataclass(frozen=True, slots=True)
class Snapshot:
    keys: IssuerKeys
    known_until_ms: int
    """The last time, before this snapshot, at which the earlier history was seen to stand."""
    accepted: bool = False


@dataclass(frozen=True, slots=True)
class Succession:
    history: KeyHistory
    held: tuple[tuple[str, ...], ...]
    """For each snapshot, its changes that have no effect, in words."""


def derive(snapshots: Sequence[Snapshot]) -> Succession:
    ledger = _Ledger()
    held = tuple(tuple(ledger.apply(snapshot)) for snapshot in snapshots)
    statements = [snapshot.keys for snapshot in snapshots]
    notes = statements[-1].notes if statements else ()
    return Succession(assemble(ledger.windows.values(), statements, notes), held)


def _end(window: KeyWindow) -> int:
    return _FOREVER if window.end_ms is None else window.end_ms


class _Ledger:
    def __init__(self) -> None:
        self.windows: dict[Listing, KeyWindow] = {}
        # Never shrinks, so closing a window early does not free its era for a newcomer.
        self._seen_owning: dict[Listing, Span] = {}

    def apply(self, snapshot: Snapshot) -> Iterator[str]:
        self._witness(snapshot.known_until_ms)
        known_kids = {window.kid for window in self.windows.values()}
        for listing, listed in by_listing(snapshot.keys.windows).items():
            if listing in self.windows:
                yield from self._revise(listing, listed, snapshot.accepted)
            elif listed.kid in known_kids and not snapshot.accepted:
                yield f"It lists the known kid {quoted(listed.kid)} with another key."
            else:
                yield from self._add(listing, listed, snapshot.accepted)

    def _witness(self, until_ms: int) -> None:
        for listing, window in self.windows.items():
            start, end = window.start_ms, min(_end(window), until_ms)
            if start < end:
                before = self._seen_owning.get(listing, (start, end))
                self._seen_owning[listing] = (min(start, before[0]), max(end, before[1]))

    def _add(self, listing: Listing, listed: KeyWindow, accepted: bool) -> Iterator[str]:
        withheld = () if accepted else self._owned_by_others(listing, listed.start_ms, _end(listed))
        self.windows[listing] = replace(listed, withheld=withheld)
        yield from _withheld_in_words(self.windows[listing])

    def _revise(self, listing: Listing, listed: KeyWindow, accepted: bool) -> Iterator[str]:
        known = self.windows[listing]
        kept = narrowest(known, listed)
        if accepted:
            self.windows[listing] = replace(listed, compromised_ms=kept.compromised_ms)
            return
        self.windows[listing] = kept
        if listed.start_ms < kept.start_ms:
            yield f"It moves the start of {quoted(kept.kid)} back to {readable_time(listed.start_ms)}."
        if _end(listed) > _end(kept):
            yield f"It widens the closed window of {quoted(kept.kid)}, which runs {kept.period()}."
        yield from _withheld_in_words(kept)

    def _owned_by_others(self, listing: Listing, start: int, end: int) -> tuple[Span, ...]:
        overlaps = (
            (max(start, since), min(end, until))
            for owner, (since, until) in self._seen_owning.items()
            if owner != listing
        )
        return tuple(sorted({(since, until) for since, until in overlaps if since < until}))


def _withheld_in_words(window: KeyWindow) -> Iterator[str]:
    for start, end in window.withheld:
        if start < _end(window) and end > window.start_ms:
            yield (
                f"It gives {quoted(window.kid)} the time from {readable_time(start)} until "
                f"{readable_time(end)}, which we saw another key own."
            )
