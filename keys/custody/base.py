from typing import Protocol

from evidence.errors import AnchorholdError


class SignerUnavailable(AnchorholdError):
    pass


class KeyGone(SignerUnavailable):
    """The custodian is sure that the key no longer exists."""


class Custodian(Protocol):
    """Holds Ed25519 private keys, each known by a handle. Every failure is a `SignerUnavailable`."""

    def create(self) -> str: ...
    def public_key(self, handle: str) -> bytes: ...
    def sign(self, handle: str, message: bytes) -> bytes: ...

    def lasting_handle(self, handle: str, public_key: bytes | None = None) -> str:
        """One that can never come to mean another key. It fails if `handle` no longer means `public_key`."""

    def destroy(self, handle: str) -> str:
        """Says, for the record, what was done. Safe to repeat."""
