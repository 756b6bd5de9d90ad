"""An issuer's effective key history, from every document that the archive has seen, in order.

A later document may add keys and take authority away. It may not hand out past time: such a change
is held, and has no effect until a person accepts that snapshot.
"""

from collections.abc import Iterable, Iterator, Sequence
from dataclasses import dataclass, replace

from evidence.base.times import readable_time
from evidence.errors import quoted
from evidence.key_history.documents.bare_keys import stand_in_kid
from evidence.key_history.merging import (
    WindowName,
    assemble,
    by_listing,
    narrowest,
    revoked,
    with_theft_fixed,
)
from evidence.key_history.windows import IssuerKeys, KeyHistory, KeyStatus, KeyWindow, Revocation, Span, clamp

_FOREVER = 2**63


@dataclass(frozen=True, slots=True)
class Snapshot:
    keys: IssuerKeys
    known_until_ms: int = 0
    """The last time, before this snapshot, at which the earlier history was seen to stand."""
    accepted: bool = False


@dataclass(frozen=True, slots=True)
class Succession:
    history: KeyHistory | None
    held: tuple[tuple[str, ...], ...]
    """For each snapshot, its changes that have no effect, in words."""


def derive(snapshots: Sequence[Snapshot]) -> Succession:
    ledger = _Ledger()
    held = tuple(tuple(ledger.apply(snapshot)) for snapshot in snapshots)
    statements = [snapshot.keys for snapshot in snapshots]
    notes = next((keys.notes for keys in reversed(statements) if keys.lists_keys), ())
    return Succession(assemble(ledger.windows.values(), statements, notes), held)


def _end(window: KeyWindow) -> int:
    end = window.end_ms
    return _FOREVER if end is None else end


def _is_other_era(known: KeyWindow, listed: KeyWindow) -> bool:
    is_plain = not (known.status or listed.status or known.is_revoked or listed.is_revoked)
    return is_plain and (
        _end(known) <= listed.start_ms or _end(listed) <= known.start_ms < _end(known) < _FOREVER
    )


class _Ledger:
    def __init__(self) -> None:
        self.windows: dict[WindowName, KeyWindow] = {}
        self._revocations: set[Revocation] = set()
        # Never shrinks, so closing a window early does not free its era for a newcomer.
        self._seen_owning: dict[WindowName, Span] = {}

    def apply(self, snapshot: Snapshot) -> Iterator[str]:
        self._record_ownership(snapshot.known_until_ms)
        self._revocations.update(snapshot.keys.revocations)
        self.windows = {
            listing: revoked(window, self._revocations) for listing, window in self.windows.items()
        }
        listed_now = self._match(self._without_held_clamp(snapshot))
        before = dict(self.windows)
        for listing, listed in listed_now.items():
            namesakes = [other for other, window in before.items() if window.kid == listed.kid]
            other_keys = {other for other in namesakes if before[other].public_key != listed.public_key}
            if listing in before:
                yield from self._revise(listing, listed, snapshot.accepted)
            elif not namesakes:
                yield from self._add(listing, listed, snapshot)
            elif any(before[other].is_revoked for other in namesakes):
                continue  # a revoked kid never returns, whoever accepts what
            elif snapshot.accepted:
                for other in other_keys - listed_now.keys():
                    self.windows.pop(other, None)
                self.windows[listing] = listed
            elif other_keys:
                yield f"It gives the known kid {quoted(listed.kid)} another key."
            else:
                yield f"It gives {quoted(listed.kid)} a further window, {listed.period()}."

    def _match(self, windows: Iterable[KeyWindow]) -> dict[WindowName, KeyWindow]:
        """Each listed window under the name of the known one that it restates, or else under a new name."""
        matched: dict[WindowName, KeyWindow] = {}
        for listed in sorted(windows, key=lambda window: window.start_ms):
            self._adopt_name(listed)
            taken = [
                each for each in (*self.windows, *matched) if each[:2] == (listed.kid, listed.public_key)
            ]
            free = [
                each
                for each in taken
                if each not in matched and not _is_other_era(self.windows[each], listed)
            ]
            new = (listed.kid, listed.public_key, max((each[2] for each in taken), default=-1) + 1)
            matched[free[0] if free else new] = listed
        return matched

    def _adopt_name(self, listed: KeyWindow) -> None:
        """A bare key goes by a stand-in kid until a document gives its real one."""
        if any(window.kid == listed.kid for window in self.windows.values()):
            return
        for listing, window in list(self.windows.items()):
            if window.public_key == listed.public_key and window.kid == stand_in_kid(window.public_key):
                named = (listed.kid, *listing[1:])
                self.windows[named] = replace(self.windows.pop(listing), kid=listed.kid)
                if listing in self._seen_owning:
                    self._seen_owning[named] = self._seen_owning.pop(listing)

    def _without_held_clamp(self, snapshot: Snapshot) -> Iterator[KeyWindow]:
        """A widening that is held must not push a known key's start forward either."""
        widened = [
            (_end(known), _end(listed))
            for listing, listed in by_listing(snapshot.keys.windows).items()
            if (known := self.windows.get(listing)) and _end(known) < _end(listed) and not snapshot.accepted
        ]
        ends = [
            min((kept for kept, asked in widened if kept < end <= asked < _FOREVER), default=end)
            for end in snapshot.keys.closed_ends or ()
        ]
        for listing, listed in by_listing(snapshot.keys.windows).items():
            if listing in self.windows and listed.clamped_from_ms is not None:
                yield from clamp(
                    [replace(listed, start_ms=listed.clamped_from_ms, clamped_from_ms=None)], ends
                )
            else:
                yield listed

    def _record_ownership(self, until_ms: int) -> None:
        for listing, window in self.windows.items():
            start, end = window.start_ms, min(_end(window), until_ms)
            if start < end:
                before = self._seen_owning.get(listing, (start, end))
                self._seen_owning[listing] = (min(start, before[0]), max(end, before[1]))

    def _add(self, listing: WindowName, listed: KeyWindow, snapshot: Snapshot) -> Iterator[str]:
        # To the end of time and not of its window, which a return from deprecation could lengthen.
        withheld = () if snapshot.accepted else self._owned_by_others(listing, listed.start_ms, _FOREVER)
        if withheld and snapshot.keys.closed_ends is not None and listed.end_ms is None:
            # The clamp, which the document escapes by leaving the earlier keys out.
            withheld = ((listed.start_ms, max(until for _, until in withheld)),)
        self.windows[listing] = replace(listed, withheld=withheld)
        yield from _withheld_in_words(self.windows[listing])

    def _revise(self, listing: WindowName, listed: KeyWindow, accepted: bool) -> Iterator[str]:
        known = with_theft_fixed(self.windows[listing])
        is_active = listed.status is KeyStatus.ACTIVE and listed.deprecated_ms is None
        if is_active and known.status is KeyStatus.DEPRECATED and not known.is_revoked:
            gap = self._owned_by_others(listing, _end(known), _FOREVER)
            known = replace(known, status=KeyStatus.ACTIVE, deprecated_ms=None, withheld=known.withheld + gap)

        kept = narrowest(known, listed)
        if _end(kept) > _end(known):  # a date that was missing has been supplied
            kept = replace(kept, expires_ms=_end(known))
        if accepted and known.is_revoked:
            kept = replace(kept, withheld=())
        elif accepted:
            deprecated_ms = (
                known.deprecated_ms
                if listed.status and listed.deprecated_ms is None
                else listed.deprecated_ms
            )
            kept = replace(listed, deprecated_ms=deprecated_ms)
        self.windows[listing] = kept
        if not accepted and not known.is_revoked:
            if listed.start_ms < kept.start_ms:
                yield f"It moves the start of {quoted(kept.kid)} back to {readable_time(listed.start_ms)}."
            if _end(replace(listed, deprecated_ms=listed.deprecated_ms or kept.deprecated_ms)) > _end(kept):
                yield f"It widens the closed window of {quoted(kept.kid)}, which runs {kept.period()}."
        yield from _withheld_in_words(kept)

    def _owned_by_others(self, listing: WindowName, start: int, end: int) -> tuple[Span, ...]:
        overlaps = (
            (max(start, since), min(end, until))
            for owner, (since, until) in self._seen_owning.items()
            if owner != listing
        )
        return tuple(sorted({(since, until) for since, until in overlaps if since < until}))


def _withheld_in_words(window: KeyWindow) -> Iterator[str]:
    for start, end in window.held_spans():
        yield (
            f"It gives {quoted(window.kid)} the time from {readable_time(start)} until {readable_time(end)}, "
            "which reaches into an era that we saw another key own."
        )
