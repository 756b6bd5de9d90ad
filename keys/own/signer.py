"""The archive's own keys as they stand, and signing with the active one."""

from collections.abc import Callable
from dataclasses import dataclass
from typing import TypeVar

from django.db.models.functions import Greatest

from evidence.key_history import own_keys
from evidence.key_history.events import Events
from evidence.key_history.windows import KeyHistory, KeyWindow
from groundwork.clock import now_ms
from groundwork.db.transactions import write_transaction
from keys.custody import sign_with
from keys.custody.base import SignerUnavailable
from keys.models import HeldKey, KeysDamaged
from keys.store.events import events_of, facts_of
from keys.store.identity import identity

Signed = TypeVar("Signed")
Stored = TypeVar("Stored")


@dataclass(frozen=True, slots=True)
class Signer:
    window: KeyWindow
    time_ms: int
    held: HeldKey

    def sign(self, message: bytes) -> bytes:
        return sign_with(self.held, message)


def own_events() -> Events:
    return facts_of(events_of(identity().issuer))


def own_history(events: Events | None = None) -> KeyHistory:
    facts = own_events() if events is None else events
    try:
        history = own_keys.own_history(facts)
        if history.windows[-1].made_here:
            return history
    except (LookupError, TypeError, ValueError):
        pass
    raise KeysDamaged("The record of the archive's own keys is missing or damaged. Run `audit`.")


def held_key(window: KeyWindow) -> HeldKey | None:
    return HeldKey.objects.filter(public_key=window.public_key.hex()).first()


def current_signer() -> Signer:
    window = own_history().windows[-1]
    held = held_key(window)
    if held is None:
        raise SignerUnavailable(f"The archive does not know where the private part of {window.kid} is.")
    # A clock that steps back must not date a signature before its key's window.
    return Signer(window, max(now_ms(), window.start_ms), held)


def sign_then_store(sign: Callable[[Signer], Signed], store: Callable[[Signed], Stored]) -> Stored:
    """Signs outside the write lock, so a slow signer stops nothing else. A rotation meanwhile voids the try."""
    while True:
        signer = current_signer()
        signed = sign(signer)
        with write_transaction():
            if note_signed(signer):
                return store(signed)


def note_signed(signer: Signer) -> bool:
    """False if its key has been rotated since. Call in the write transaction that stores what it signed."""
    if own_history().windows[-1].kid != signer.window.kid:
        return False
    # The next rotation closes the window after this time, whatever the clock says by then.
    HeldKey.objects.filter(pk=signer.held.pk).update(
        last_signed_ms=Greatest("last_signed_ms", signer.time_ms)
    )
    return True
