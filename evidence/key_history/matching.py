"""Which known window each entry of a document restates. A key is its bytes, so a kid alone matches nothing."""

from collections import defaultdict, deque
from collections.abc import Iterable
from dataclasses import replace

from evidence.key_history.documents.bare_keys import stand_in_kid
from evidence.key_history.ledger import KnownKey, Ledger
from evidence.key_history.statements import UnusableEntry
from evidence.key_history.windows import KeyWindow


def match(
    ledger: Ledger, entries: Iterable[KeyWindow], keeps_eras_apart: bool
) -> list[tuple[KeyWindow, KnownKey | None]]:
    """In the order of their starts. No known window is matched twice.

    Without an order of time, a further era of a key cannot be told from a correction of its first.
    """
    listed = sorted(entries, key=lambda window: window.start_ms)
    for window in listed:
        _adopt_name(ledger, window)
    free: defaultdict[tuple[str, bytes], deque[KnownKey]] = defaultdict(deque)
    namesakes = (known for kid in {window.kid for window in listed} for known in ledger.by_kid[kid])
    for known in sorted(namesakes, key=lambda known: known.window.start_ms):
        free[known.window.name].append(known)
    pairs = []
    for window in listed:
        eras = free[window.name]
        while keeps_eras_apart and eras and _is_earlier_era(ledger.in_effect(eras[0]), window):
            eras.popleft()
        is_restated = eras and not (
            keeps_eras_apart and _is_earlier_era(window, eras[0].window, needs_end=True)
        )
        pairs.append((window, eras.popleft() if is_restated else None))
    return pairs


def named_by(ledger: Ledger, entries: Iterable[UnusableEntry]) -> set[KnownKey]:
    """By its bytes where those can be read, else by its kid."""
    names = {entry.public_key or entry.kid or "" for entry in entries}
    named = (ledger.by_kid[name] if isinstance(name, str) else ledger.by_bytes[name] for name in names)
    return {known for keys in named for known in keys}


def _is_earlier_era(first: KeyWindow, second: KeyWindow, needs_end: bool = False) -> bool:
    """A retired key has no further eras. An open-ended one that is listed with an earlier end is being closed."""
    if first.is_retired or second.is_retired or (needs_end and second.end_ms is None):
        return False
    return first.start_ms < second.start_ms and first.end_or_never <= second.start_ms


def _adopt_name(ledger: Ledger, listed: KeyWindow) -> None:
    """A bare key goes by a stand-in kid until a document gives its real one."""
    if not ledger.by_kid[listed.kid]:
        for known in list(ledger.by_kid[stand_in_kid(listed.public_key)]):
            if known.window.public_key == listed.public_key:
                ledger.change(known, replace(known.window, kid=listed.kid))
