"""Private keys, encrypted at rest under a secret that is kept outside the database."""

import secrets
from pathlib import Path

from cryptography.exceptions import InvalidTag
from cryptography.hazmat.primitives.asymmetric.ed25519 import Ed25519PrivateKey
from cryptography.hazmat.primitives.ciphers.aead import AESGCM
from django.conf import settings

from evidence.errors import AnchorholdError
from keys.models import PrivateKey

_NONCE_BYTES = 12


class SignerUnavailable(AnchorholdError):
    pass


def store_private_key(kid: str, key: Ed25519PrivateKey) -> None:
    nonce = secrets.token_bytes(_NONCE_BYTES)
    ciphertext = _cipher().encrypt(nonce, key.private_bytes_raw(), kid.encode())
    PrivateKey.objects.create(kid=kid, nonce=nonce, ciphertext=ciphertext)


def load_private_key(kid: str) -> Ed25519PrivateKey:
    stored = PrivateKey.objects.filter(kid=kid).first()
    if stored is None:
        raise SignerUnavailable(f"The private part of the key {kid} is not in the database.")
    try:
        seed = _cipher().decrypt(stored.nonce, stored.ciphertext, kid.encode())
    except (InvalidTag, ValueError):
        raise SignerUnavailable(
            f"The secret in {settings.KEY_SECRET_FILE} does not open the key {kid}."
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
