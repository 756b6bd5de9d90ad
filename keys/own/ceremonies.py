"""Making a key the active one. Every change of key goes through `hand_over`."""

from collections.abc import Callable, Iterator, Sequence
from contextlib import contextmanager, suppress
from enum import StrEnum, auto
from functools import partial
from typing import Any

from evidence.base import ed25519
from evidence.base.times import from_ms
from evidence.errors import quoted
from evidence.key_history.ceremony import NamedKey, Record, make_record, statement_digest
from evidence.key_history.events import EventType
from evidence.key_history.own_keys import NEW_KEY_EVENTS
from evidence.key_history.windows import KeyHistory
from evidence.timestamps.headers import Network
from groundwork.clock import now_ms
from groundwork.db.transactions import write_transaction
from groundwork.fields import column_text
from keys.custody import custodian, sign_with
from keys.custody.base import SignerUnavailable
from keys.issuers.decisions import NotPossible
from keys.models import HeldKey, KeyEvent
from keys.own.signer import held_key, own_events, own_history
from keys.store.events import record_event
from keys.store.identity import LOG_FORMAT, identity


class Occasion(StrEnum):
    FIRST = auto()
    SCHEDULED = auto()
    UNSCHEDULED = auto()
    ROLLBACK = auto()
    EMERGENCY = auto()


class Outgoing(StrEnum):
    SOUND = auto()
    LOST = auto()
    STOLEN = auto()


def ceremony_records() -> list[Record]:
    return [facts["ceremony"] for facts in own_events().values() if facts["type"] in NEW_KEY_EVENTS]


@contextmanager
def incoming_key(custody: str, existing: str | None = None) -> Iterator[HeldKey]:
    """A new key, or one that the custodian already has. A new one is destroyed again if it is not put to use."""
    keeper = custodian(custody)
    handle = keeper.lasting_handle(existing) if existing else keeper.create()
    try:
        yield HeldKey(public_key=keeper.public_key(handle).hex(), custody=custody, handle=handle)
    except BaseException:
        if not existing and not HeldKey.objects.filter(handle=handle).exists():
            with suppress(SignerUnavailable):
                keeper.destroy(handle)
        raise


def found_archive(issuer: str, network: Network, custody: str, actor: str) -> None:
    """Fix the archive's identity and make its first key, unless that has been done."""
    if KeyEvent.objects.exists():
        return
    with suppress(NotPossible), incoming_key(custody) as key, write_transaction():
        if KeyEvent.objects.exists():
            raise NotPossible("Another process has just set the archive up.")
        record_event(EventType.ARCHIVE_CREATED, issuer, actor, network=network.value, log_format=LOG_FORMAT)
        _record(
            EventType.KEY_CREATED, key, now_ms(), [], {"occasion": Occasion.FIRST.value, "actors": [actor]}
        )


def hand_over(
    key: HeldKey,
    occasion: Occasion,
    actors: Sequence[str],
    reason: str,
    outgoing_state: Outgoing = Outgoing.SOUND,
    proposal: str | None = None,
) -> KeyEvent:
    """Close the active key's window and open the new one's at the same instant, in one transaction."""
    with write_transaction():
        history = own_history()
        _check_may_take_over(bytes.fromhex(key.public_key), history)
        active = history.windows[-1]
        held = held_key(active)
        time_ms = max(now_ms(), active.start_ms + 1, held.last_signed_ms + 1 if held else 0)
        signers = []
        if outgoing_state is Outgoing.SOUND:
            signers.append((active.kid, partial(_sign_as_outgoing, held)))
        details = {
            "occasion": occasion.value,
            "actors": [column_text(actor)[:150] for actor in actors],
            "reason": column_text(reason),
            "outgoing": NamedKey(active.kid, active.public_key).to_json(),
            "outgoing_state": outgoing_state.value,
            "previous": statement_digest(ceremony_records()[-1]),
            "proposal": proposal,
        }
        return _record(
            EventType.KEY_ROTATED, key, time_ms, signers, details, [window.kid for window in history.windows]
        )


def _check_may_take_over(public_key: bytes, history: KeyHistory) -> None:
    earlier = [window for window in history.windows if window.public_key == public_key]
    if history.compromised_since(public_key) is not None:
        raise NotPossible(
            f"That is the key {quoted(earlier[-1].kid)}, which was stolen. It can never return."
        )
    if public_key == history.windows[-1].public_key:
        raise NotPossible("That key is the active one already.")
    if any(not window.made_here for window in earlier):
        raise NotPossible(
            "That key signed before this archive existed, so its old seals could not be told from a thief's."
        )


def _sign_as_outgoing(held: HeldKey | None, message: bytes) -> bytes:
    try:
        if held is None:
            raise SignerUnavailable("Its private part is not known.")
        return sign_with(held, message)
    except SignerUnavailable as error:
        advice = "If it is gone for good, rotate with the old key marked as lost (--old-key-lost)."
        raise SignerUnavailable(
            f"The outgoing key cannot sign, so nothing was changed. {error} {advice}"
        ) from None


def _record(
    event_type: EventType,
    key: HeldKey,
    time_ms: int,
    signers: Sequence[tuple[str, Callable[[bytes], bytes]]],
    details: dict[str, Any],
    taken_kids: Sequence[str] = (),
) -> KeyEvent:
    public_key, issuer = bytes.fromhex(key.public_key), identity().issuer
    name = f"{from_ms(time_ms):%Y-%m}-{ed25519.fingerprint(public_key)[:8]}"
    kid = next(
        kid
        for kid in (name, *(f"{name}.{n}" for n in range(2, len(taken_kids) + 2)))
        if kid not in taken_kids
    )
    statement = {"outgoing": None, "previous": None, "reason": ""} | details
    statement |= {
        "issuer": issuer,
        "time_ms": time_ms,
        "custody": key.custody,
        "incoming": NamedKey(kid, public_key).to_json(),
    }
    record = make_record(statement, [*signers, (kid, partial(sign_with, key))])
    HeldKey.objects.update_or_create(
        public_key=key.public_key, defaults={"custody": key.custody, "handle": key.handle}
    )
    facts = {"kid": kid, "public_key": key.public_key, "start_ms": time_ms, "ceremony": record}
    return record_event(event_type, issuer, details["actors"][0], **facts)
