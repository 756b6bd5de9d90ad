"""Public keys that the operator used before this archive existed."""

from dataclasses import dataclass, replace

from evidence.base.ed25519 import is_usable_key
from evidence.base.times import DAY, readable_time
from evidence.errors import Malformed, quoted
from evidence.key_history.documents import bitseal_authority, parse_key_document, registry
from evidence.key_history.events import EventType
from evidence.key_history.succession import combine
from evidence.key_history.windows import KeyHistory, KeyWindow
from groundwork.clock import now_ms
from groundwork.db.transactions import write_transaction
from keys.own.signer import own_history
from keys.store.events import record_event, store_document
from keys.store.identity import identity


@dataclass(frozen=True, slots=True)
class EarlierKeys:
    taken: list[KeyWindow]
    warnings: list[str]


def import_earlier(data: bytes, actor: str) -> EarlierKeys:
    with write_transaction():
        result = read_earlier(data)
        if result.taken:
            keys = [
                {
                    "kid": key.kid,
                    "public_key": key.public_key.hex(),
                    "start_ms": key.start_ms,
                    "end_ms": key.end_ms,
                    "compromised_ms": key.compromised_ms,
                }
                for key in result.taken
            ]
            record_event(
                EventType.EARLIER_KEYS_IMPORTED,
                identity().issuer,
                actor,
                keys=keys,
                document=store_document(data),
            )
    return result


def read_earlier(data: bytes) -> EarlierKeys:
    """What an import would take."""
    document = parse_key_document(data)
    if document.is_plain:
        raise Malformed(
            f"A {document.kind} does not say when its keys had authority, so it cannot be used here."
        )
    given = combine(document.statements, now_ms()) if len(document.statements) == 1 else None
    if given is None:
        raise Malformed("This document does not list one issuer's keys.")
    result = EarlierKeys([], [note.message for note in given.notes])
    own = own_history()
    first_ms = next(window.start_ms for window in own.windows if window.made_here)
    for listed in sorted(given.windows, key=lambda window: window.start_ms):
        # A registry's active key carries an expiry in the future.
        is_active = document.kind == registry.NAME and (listed.end_ms or 0) > first_ms
        window = _plain(listed, given, first_ms, is_active)
        others = [*own.windows, *result.taken]
        if document.kind == bitseal_authority.NAME:
            window = _after_shared_day(window, others)
        if fault := _fault(window, others, first_ms):
            result.warnings.append(f"The key {quoted(window.kid)} was left out because {fault}.")
            continue
        if (window.start_ms, window.end_ms) != (
            listed.start_ms,
            listed.end_ms,
        ) or listed.clamped_from_ms is not None:
            result.warnings.append(f"The key {quoted(window.kid)} was clamped: it counts {window.period()}.")
        result.taken.append(window)
    return result


def _plain(listed: KeyWindow, given: KeyHistory, first_ms: int, is_active: bool) -> KeyWindow:
    """The key that was active in the file ends where this archive's first key begins."""
    stolen = given.compromised_since(listed.public_key)
    end = first_ms if listed.end_ms is None or is_active else listed.end_ms
    return KeyWindow(
        listed.kid,
        listed.public_key,
        max(listed.start_ms, 0),
        end,
        None if stolen is None else min(max(stolen, 0), first_ms),
    )


def _after_shared_day(window: KeyWindow, others: list[KeyWindow]) -> KeyWindow:
    """BitSeal lets two keys share a boundary day. Ours never overlap, so the older key keeps it."""
    ends = [other.end_ms for other in others if other.end_ms and 0 < other.end_ms - window.start_ms <= DAY]
    return replace(window, start_ms=max(ends, default=window.start_ms))


def _fault(window: KeyWindow, others: list[KeyWindow], first_ms: int) -> str | None:
    end = window.end_ms or 0
    if not is_usable_key(window.public_key):
        return "no signature can verify under it"
    if any(
        other.kid == window.kid or (other.made_here and other.public_key == window.public_key)
        for other in others
    ):
        return "it is a duplicate"
    if end <= window.start_ms:
        return "its window is empty"
    if end > first_ms:
        return f"it overlaps this archive's own keys, which begin at {readable_time(first_ms)}"
    overlapped = next(
        (other for other in others if other.start_ms < end and window.start_ms < (other.end_ms or end)), None
    )
    return f"it overlaps {quoted(overlapped.kid)}" if overlapped else None
