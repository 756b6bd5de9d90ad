"""The archive's own keys."""

from collections.abc import Callable, Sequence
from dataclasses import dataclass

from cryptography.hazmat.primitives.asymmetric.ed25519 import Ed25519PrivateKey

from evidence import ed25519
from evidence.headers import Network
from evidence.history import KeyHistory, KeyWindow
from evidence.key_events import EventType
from evidence.times import from_ms
from groundwork.clock import now_ms
from groundwork.transactions import write_transaction
from keys.custody import SignerUnavailable, load_private_key, store_private_key
from keys.events import events_of, record_event
from keys.identity import identity
from keys.models import KeyEvent, KeysDamaged


@dataclass(frozen=True, slots=True)
class Signer:
    """The key that has authority now. Use it inside the write transaction that chose it."""

    window: KeyWindow
    time_ms: int
    _sign: Callable[[bytes], bytes]

    def sign(self, message: bytes) -> bytes:
        signature = self._sign(message)
        if not ed25519.verifies(self.window.public_key, message, signature):
            raise SignerUnavailable(f"The signer's answer does not verify under the key {self.window.kid}.")
        return signature


def found_archive(issuer: str, network: Network, actor: str) -> None:
    """Fix the archive's identity and make its first key, unless that has been done."""
    with write_transaction():
        if KeyEvent.objects.exists():
            return
        record_event(EventType.ARCHIVE_CREATED, issuer, actor, network=network.value)
        key = Ed25519PrivateKey.generate()
        public_key, start_ms = key.public_key().public_bytes_raw(), now_ms()
        kid = f"{from_ms(start_ms):%Y-%m}-{ed25519.fingerprint(public_key)[:8]}"
        store_private_key(kid, key)
        record_event(
            EventType.KEY_CREATED, issuer, actor, kid=kid, public_key=public_key.hex(), start_ms=start_ms
        )


def own_history(events: Sequence[KeyEvent] | None = None) -> KeyHistory:
    if events is None:
        events = events_of(identity().issuer)
    created = [event.facts for event in events if event.type == EventType.KEY_CREATED]
    try:
        windows = tuple(
            KeyWindow(
                facts["kid"], bytes.fromhex(facts["public_key"]), int(facts["start_ms"]), made_here=True
            )
            for facts in created
        )
    except (KeyError, TypeError, ValueError):
        windows = ()
    if not windows:
        raise KeysDamaged("The record of the archive's own keys is missing or damaged. Run `audit`.")
    return KeyHistory(windows)


def current_signer() -> Signer:
    window = own_history().windows[-1]
    # A clock that steps back must not date a signature before its key's window.
    return Signer(window, max(now_ms(), window.start_ms), load_private_key(window.kid).sign)
