"""Ed25519 through libsodium, which refuses small-order keys and non-canonical signatures."""

from nacl.bindings import crypto_core_ed25519_is_valid_point, crypto_sign_open
from nacl.exceptions import BadSignatureError

from evidence.base.encoding import sha256

KEY_BYTES = 32
SIGNATURE_BYTES = 64
# RFC 8410: an Ed25519 SubjectPublicKeyInfo is this DER prefix and the raw key.
SPKI_PREFIX = bytes.fromhex("302a300506032b6570032100")


def verifies(public_key: bytes, message: bytes, signature: bytes) -> bool:
    if len(public_key) != KEY_BYTES or len(signature) != SIGNATURE_BYTES:
        return False
    try:
        crypto_sign_open(signature + message, public_key)
    except BadSignatureError:
        return False
    return True


def fingerprint(public_key: bytes) -> str:
    return sha256(SPKI_PREFIX + public_key).hex()


def is_usable_key(public_key: bytes) -> bool:
    return len(public_key) == KEY_BYTES and bool(crypto_core_ed25519_is_valid_point(public_key))
