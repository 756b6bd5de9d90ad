"""Private keys in the database, encrypted under a secret that is kept outside it."""

import secrets
from pathlib import Path

from cryptography.exceptions import InvalidTag
from cryptography.hazmat.primitives.asymmetric.ed25519 import Ed25519PrivateKey
from cryptography.hazmat.primitives.ciphers.aead import AESGCM
from django.conf import settings

from keys.custody.base import SignerUnavailable
from keys.models import PrivateKey

_NONCE_BYTES = 12


class LocalCustodian:
    def create(self) -> str:
        handle, nonce = secrets.token_hex(16), secrets.token_bytes(_NONCE_BYTES)
        ciphertext = _cipher().encrypt(
            nonce, Ed25519PrivateKey.generate().private_bytes_raw(), handle.encode()
        )
        PrivateKey.objects.create(handle=handle, nonce=nonce, ciphertext=ciphertext)
        return handle

    def public_key(self, handle: str) -> bytes:
        return load_private_key(handle).public_key().public_bytes_raw()

    def sign(self, handle: str, message: bytes) -> bytes:
        return load_private_key(handle).sign(message)

    def lasting_handle(self, handle: str, public_key: bytes | None = None) -> str:
        return handle

    def destroy(self, handle: str) -> str:
        PrivateKey.objects.filter(handle=handle).delete()
        return "deleted from the database"


def load_private_key(handle: str) -> Ed25519PrivateKey:
    stored = PrivateKey.objects.filter(handle=handle).first()
    if stored is None:
        raise SignerUnavailable("The private key is not in the database.")
    try:
        seed = _cipher().decrypt(stored.nonce, stored.ciphertext, handle.encode())
    except (InvalidTag, ValueError):
        raise SignerUnavailable(
            f"The secret in {settings.KEY_SECRET_FILE} does not open the private key."
        ) from None
    return Ed25519PrivateKey.from_private_bytes(seed)


def _cipher() -> AESGCM:
    path = Path(settings.KEY_SECRET_FILE)
    try:
        return AESGCM(bytes.fromhex(path.read_text()))
    except (OSError, ValueError):
        raise SignerUnavailable(
            f"Nothing can be signed: the secret {path} is missing or unreadable. Restore it from a backup."
        ) from None
