from typing import Protocol

from evidence.errors import AnchorholdError


class SignerUnavailable(AnchorholdError):
    pass


class Custodian(Protocol):
    """Holds Ed25519 private keys, each known by a handle. Every failure is a `SignerUnavailable`."""

    def create(self) -> str: ...
    def public_key(self, handle: str) -> bytes: ...
    def sign(self, handle: str, message: bytes) -> bytes: ...

    def destroy(self, handle: str) -> str:
        """Says, for the record, what was done. Safe to repeat."""
