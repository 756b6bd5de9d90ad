"""A stolen key of the archive's own: revoked with no grace and no second approval."""

from contextlib import ExitStack, suppress
from dataclasses import dataclass

from django.conf import settings

from evidence.base.times import HOUR
from evidence.errors import quoted
from evidence.key_history.events import EventType, Facts
from groundwork.clock import now_ms
from groundwork.db.transactions import write_transaction
from groundwork.fields import column_text
from keys.custody.base import SignerUnavailable
from keys.issuers.decisions import Decision, NotPossible, basis_of, check_is_past, theft_warnings
from keys.models import HeldKey, KeyEvent
from keys.own.ceremonies import Occasion, Outgoing, hand_over, incoming_key
from keys.own.publication import refresh_revocation_list
from keys.own.signer import held_key, own_history
from keys.store.events import record_event
from keys.store.identity import identity


@dataclass(frozen=True, slots=True)
class Revoked:
    declaration: KeyEvent
    cutover: KeyEvent | None


def own_compromise(kid: str, since_ms: int, trigger: str, detected_ms: int | None = None) -> Decision:
    issuer = identity().issuer
    basis, windows = basis_of(issuer), own_history().windows
    window = next((window for window in windows if window.kid == kid), None)
    if window is None:
        kids = ", ".join(quoted(window.kid) for window in windows)
        raise NotPossible(
            f"The archive has no key {quoted(kid)}. Its own are {kids}; for another's, name the issuer."
        )
    detected_ms = now_ms() if detected_ms is None else detected_ms
    check_is_past(since_ms)
    check_is_past(detected_ms)
    facts = {
        "kid": kid,
        "public_key": window.public_key.hex(),
        "since_ms": since_ms,
        "detected_ms": detected_ms,
        "reason": column_text(trigger),
    }
    return Decision(EventType.COMPROMISE_DECLARED, issuer, facts, basis, theft_warnings([window], since_ms))


def revoke_own(decision: Decision, actor: str, custody: str | None = None) -> Revoked:
    """If the stolen key is the active one, a new key takes over in the same transaction."""

    def is_active() -> bool:
        return own_history().windows[-1].public_key == bytes.fromhex(decision.facts["public_key"])

    with ExitStack() as stack:
        key = _replacement(stack, custody) if is_active() else None
        with write_transaction():
            declaration = record_event(decision.type, decision.issuer, actor, **decision.facts)
            cutover = None
            if is_active():
                key = key or _replacement(stack, custody)
                cutover = hand_over(
                    key, Occasion.EMERGENCY, [actor], decision.facts["reason"], Outgoing.STOLEN
                )
            elif key:
                raise NotPossible("The key was rotated just now. Declare the theft again.")
    refresh_revocation_list()
    return Revoked(declaration, cutover)


def time_taken(declaration: Facts) -> str:
    hours, target = (
        (declaration["at_ms"] - declaration["detected_ms"]) / HOUR,
        settings.EMERGENCY_TARGET_HOURS,
    )
    kept = "within" if hours <= target else "over"
    return f"From detection to revocation took {hours:.1f} hours, {kept} the target of {target:g}."


def _replacement(stack: ExitStack, custody: str | None) -> HeldKey:
    active = held_key(own_history().windows[-1])
    if custody is None and active:
        with suppress(SignerUnavailable):  # an outage there must not keep a stolen key in force
            return stack.enter_context(incoming_key(active.custody))
    return stack.enter_context(incoming_key(custody or "local"))
