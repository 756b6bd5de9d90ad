"""Which verdicts a key event can have changed, so that only those receipts are verified again."""

from collections import defaultdict
from dataclasses import dataclass, field, replace

from evidence.base.public_key import PublicKey
from evidence.base.times import DAY
from evidence.key_history.looks import MARGIN, Look, Observations
from evidence.key_history.spans import DAWN, NEVER, without
from evidence.key_history.windows import Basis, KeyHistory, KeyStatus, KeyWindow


@dataclass(frozen=True, slots=True)
class Reach:
    """Each is the earliest claimed time that is affected."""

    authentic_from_ms: int
    others_from_ms: int
    spared_before: dict[str, int] = field(default_factory=dict)
    """By kid. An authentic receipt of that key is not affected if it claims an earlier time."""

    @property
    def untouched_kids(self) -> list[str]:
        """Nor is any other receipt that such a key signed."""
        return [kid for kid, time in self.spared_before.items() if time == NEVER]


def reach_of_change(before: KeyHistory | None, after: KeyHistory | None, now_ms: int) -> Reach | None:
    """For any event that changes some keys and leaves the others. None if any verdict may differ."""
    if not (before and after) or any(map(_binds_keys_together, (before, after))):
        return None
    if (before.notes, before.observations) != (after.notes, after.observations):
        return None
    held = set(before.held) ^ set(after.held)
    kids_of: defaultdict[PublicKey, set[str]] = defaultdict(set)
    for window in (*before.windows, *after.windows, *held):
        kids_of[window.public_key].update(window.kids)
    asked_for = {window.public_key for window in held}
    spared: dict[str, int] = {}

    def narrow(kids: set[str], time: int) -> None:
        spared.update({kid: min(time, spared.get(kid, NEVER)) for kid in kids})

    for key, kids in kids_of.items():
        is_alike = key not in asked_for and before.compromised_since(key) == after.compromised_since(key)
        narrow(
            kids, _same_before(before.windows_of(key), after.windows_of(key), now_ms) if is_alike else DAWN
        )
    for kids in kids_of.values():  # a rival for one of a key's kids makes it ambiguous under the others too
        narrow(kids, min(spared[kid] for kid in kids))
    return Reach(DAWN, DAWN, {kid: time for kid, time in spared.items() if time > DAWN})


def _binds_keys_together(history: KeyHistory) -> bool:
    """Whether a change to one key can bear on the receipts of another kid."""
    has_wild_card = any(window.takes_any_kid for window in (*history.windows, *history.held))
    return has_wild_card or history.allows_overlap or history.but_for_retractions is not None


def _same_before(old: list[KeyWindow], new: list[KeyWindow], now_ms: int) -> int:
    """A key that has only been given an end, as in a rotation, keeps its past."""
    if old == new:
        return NEVER
    if list(map(_without_end, old)) != list(map(_without_end, new)):
        return DAWN
    ends_before, ends_after = ([*map(_ends_of, windows)] for windows in (old, new))
    pairs = (pair for ends in zip(ends_before, ends_after, strict=True) for pair in zip(*ends, strict=True))
    first = min((min(pair) for pair in pairs if pair[0] != pair[1]), default=NEVER - 1)
    # After an end that lies further back, a late anchor gets a warning.
    return first if first > now_ms - MARGIN + DAY else DAWN


def _without_end(window: KeyWindow) -> KeyWindow:
    undated = replace(window, expires_ms=None, deprecated_ms=None, revoked_ms=None, withdrawn_ms=None)
    return replace(undated, status=KeyStatus.ACTIVE, follows_others=False)


def _ends_of(window: KeyWindow) -> list[int]:
    """Each is a time from which something else is said of a receipt."""
    return [
        NEVER if time is None else time for time in (window.end_ms, window.deprecated_ms, window.withdrawn_ms)
    ]


def reach_of_look(before: KeyHistory | None, after: KeyHistory | None, now_ms: int) -> Reach | None:
    """None if any of the issuer's verdicts may differ."""
    if not (before and after and before.observations and after.observations) or after.but_for_retractions:
        return None
    keys = {window.public_key for window in before.windows}
    if _stated(before) != _stated(after) or any(_traits(before, key) != _traits(after, key) for key in keys):
        return None
    lost = (_first_loss(before.windows_of(key), after.windows_of(key), now_ms) for key in keys)
    return Reach(min(lost, default=NEVER), _repeated_from(before.observations, after.observations))


def _stated(history: KeyHistory) -> object:
    return history.notes, [window for window in history.windows if window.basis is not Basis.OBSERVED]


def _traits(history: KeyHistory, public_key: PublicKey) -> object:
    """All that decides a verdict under the key, but for when it was seen."""
    key = history.observations.keys.get(public_key) if history.observations else None
    names = {(window.kids, window.takes_any_kid) for window in history.windows_of(public_key)}
    return key and (key.algorithms, key.issuers, key.ruled_out), names, history.compromised_since(public_key)


def _first_loss(before: list[KeyWindow], after: list[KeyWindow], now_ms: int) -> int:
    spans_before, spans_after = (
        [(window.start_ms, window.end_or_never) for window in windows if window.basis is Basis.OBSERVED]
        for windows in (before, after)
    )
    # Where a window closed long ago, that decides the warning about late anchors.
    closed_before, closed_after = (
        {
            (each.start_ms, each.end_ms)
            for each in windows
            if not each.is_provisional and each.end_or_never + MARGIN < now_ms
        }
        for windows in (before, after)
    )
    changed = (*without(spans_before, spans_after), *(closed_before ^ closed_after))
    return min((start for start, _ in changed), default=NEVER)


def _repeated_from(before: Observations, after: Observations) -> int:
    """A look that only repeats its source's last one tells nothing new about the time before that one."""
    new = set(after.looks).difference(before.looks)
    if len(new) != 1 or before.keys.keys() != after.keys.keys():
        return DAWN
    look: Look = new.pop()
    last = next((each for each in reversed(before.looks) if each.source == look.source), None)
    return last.at_ms if last and last.keys == look.keys and last.at_ms <= look.at_ms else DAWN
