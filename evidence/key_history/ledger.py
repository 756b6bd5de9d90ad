"""What is known of an issuer's keys, part of the way through its facts. `rules` decides what goes in."""

from collections import defaultdict
from dataclasses import dataclass, field, replace
from itertools import chain

from evidence.base.times import earliest
from evidence.findings import Finding
from evidence.key_history.statements import Revocation
from evidence.key_history.windows import KeyHistory, KeyWindow, Span


@dataclass(eq=False, slots=True)
class KnownKey:
    """One window of one key."""

    window: KeyWindow
    """As the documents state it, less the changes that are held."""
    since: int
    """The number of the fact with which it took effect."""
    seen_owning: Span | None = None
    """Never shrinks, so closing a window early does not free its era for a newcomer."""
    deprecated_by: set[str] = field(default_factory=set)
    missing_from: dict[str, int] = field(default_factory=dict)
    """The sources that no longer list it in a usable form, and since when."""


class Ledger:
    def __init__(self) -> None:
        self.keys: list[KnownKey] = []
        self.by_kid: defaultdict[str, list[KnownKey]] = defaultdict(list)
        self.by_bytes: defaultdict[bytes, list[KnownKey]] = defaultdict(list)
        self.listed_at: dict[str, set[KnownKey]] = {}
        """What each URL listed last."""
        self.held: defaultdict[tuple[str, bytes], set[KeyWindow]] = defaultdict(set)
        """The windows that documents ask for, and that nobody has accepted."""
        self.revocations: defaultdict[str | None, dict[Revocation, int]] = defaultdict(dict)
        """By kid, each with the number of the fact that first gave it."""
        self.ended: dict[bytes, int] = {}
        self.stolen: dict[bytes, int] = {}
        self.issuer_revoked = False
        self.notes: tuple[Finding, ...] | None = None
        """None until a document has listed keys."""
        self.running: set[KnownKey] = set()
        """Those that had not ended at the last look, or have changed since."""

    def add(self, window: KeyWindow, since: int) -> KnownKey:
        known = KnownKey(window, since)
        self.keys.append(known)
        self.by_kid[window.kid].append(known)
        self.by_bytes[window.public_key].append(known)
        self.running.add(known)
        return known

    def change(self, known: KnownKey, window: KeyWindow) -> None:
        if window.kid != known.window.kid:
            self.by_kid[known.window.kid].remove(known)
            self.by_kid[window.kid].append(known)
        known.window = window
        self.running.add(known)

    def note_theft(self, public_key: bytes, since_ms: int | None) -> None:
        if since_ms is not None:
            self.stolen[public_key] = min(since_ms, self.stolen.get(public_key, since_ms))

    def note_look(self, at_ms: int) -> None:
        """The history as it stands was seen to hold until then."""
        for known in list(self.running):
            window = self.in_effect(known)
            start, end = window.start_ms, min(window.end_or_never, at_ms)
            if start < end:
                before = known.seen_owning or (start, end)
                known.seen_owning = (min(start, before[0]), max(end, before[1]))
            if window.end_or_never <= at_ms:
                self.running.remove(known)

    def seen_owned(self, but_by: KnownKey | None = None) -> list[Span]:
        """The time that any key was seen to own: in order, and joined where it touches."""
        joined: list[Span] = []
        for start, end in sorted(
            key.seen_owning for key in self.keys if key.seen_owning and key is not but_by
        ):
            if joined and start <= joined[-1][1]:
                joined[-1] = (joined[-1][0], max(end, joined[-1][1]))
            else:
                joined.append((start, end))
        return joined

    def in_effect(self, known: KnownKey) -> KeyWindow:
        """Its window under all that ends or revokes it."""
        window = known.window
        ends = [self.ended.get(window.public_key), *known.missing_from.values()]
        thefts: list[int | None] = []
        for kid in (window.kid, None):
            for revocation, number in self.revocations.get(kid, {}).items():
                if kid is None or not _is_replacement(known, revocation, number):
                    (thefts if revocation.is_compromise else ends).append(revocation.at_ms)
        if self.issuer_revoked and not self.revocations.get(None):
            ends.append(0)  # as with a key: no date, no authority
        if (end := earliest(*ends)) is None and not thefts:
            return window
        return replace(window, withdrawn_ms=end, compromised_ms=earliest(window.compromised_ms, *thefts))

    def history(self) -> KeyHistory | None:
        if self.notes is None:
            return None
        held = sorted(
            chain(*self.held.values()), key=lambda window: (window.start_ms, window.end_or_never, window.name)
        )
        windows = tuple(map(self.in_effect, self.keys))
        return KeyHistory(windows, self.stolen, self.notes, held=tuple(held))


def _is_replacement(known: KnownKey, revocation: Revocation, number: int) -> bool:
    """A revocation names a kid. It does not follow the kid to the key that replaced the revoked one."""
    return known.window.is_successor and known.since >= number and known.window.start_ms >= revocation.at_ms
