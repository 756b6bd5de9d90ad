"""Where private keys live. A new kind of custody is one `Custodian` and one line in `custodian`."""

from evidence.base import ed25519
from keys.custody.base import Custodian, SignerUnavailable
from keys.custody.local import LocalCustodian
from keys.models import HeldKey

CUSTODIES = {"local": "the database, encrypted", "kms": "AWS KMS", "pkcs11": "a PKCS#11 token"}


def custodian(custody: str) -> Custodian:
    try:
        if custody == "kms":
            from keys.custody.kms import KmsCustodian

            return KmsCustodian()
        if custody == "pkcs11":
            from keys.custody.token import TokenCustodian

            return TokenCustodian()
    except ImportError:
        raise SignerUnavailable(
            f"Custody in {CUSTODIES[custody]} needs the '{custody}' extra installed."
        ) from None
    return LocalCustodian()


def sign_with(key: HeldKey, message: bytes) -> bytes:
    signature = custodian(key.custody).sign(key.handle, message)
    if not ed25519.verifies(bytes.fromhex(key.public_key), message, signature):
        raise SignerUnavailable(
            f"The signature from {CUSTODIES[key.custody]} does not verify, so it was not used."
        )
    return signature
