"""A PKCS#11 token, such as a hardware security module. A key's handle is its label."""

import secrets
import threading
from collections.abc import Iterator
from contextlib import contextmanager
from typing import Any

import pkcs11
from django.conf import settings
from pkcs11 import Attribute, KeyType, Mechanism, ObjectClass

from evidence.base import ed25519
from keys.custody.base import SignerUnavailable

_ED25519_OID = bytes.fromhex("06032b6570")
# A login is shared by all of a process's sessions, and ends with the first logout.
_ONE_SESSION = threading.Lock()


class TokenCustodian:
    def create(self) -> str:
        label = f"anchorhold-{secrets.token_hex(8)}"
        with _session() as session:
            curve = session.create_domain_parameters(
                KeyType.EC_EDWARDS, {Attribute.EC_PARAMS: _ED25519_OID}, local=True
            )
            curve.generate_keypair(
                mechanism=Mechanism.EC_EDWARDS_KEY_PAIR_GEN,
                label=label,
                store=True,
                private_template={Attribute.SENSITIVE: True, Attribute.EXTRACTABLE: False},
            )
        return label

    def public_key(self, handle: str) -> bytes:
        with _session() as session:
            point = session.get_key(ObjectClass.PUBLIC_KEY, KeyType.EC_EDWARDS, label=handle)[
                Attribute.EC_POINT
            ]
        return bytes(point[-ed25519.KEY_BYTES :])  # tokens differ on whether it is wrapped in DER

    def sign(self, handle: str, message: bytes) -> bytes:
        with _session() as session:
            key = session.get_key(ObjectClass.PRIVATE_KEY, KeyType.EC_EDWARDS, label=handle)
            return bytes(key.sign(message, mechanism=Mechanism.EDDSA))

    def lasting_handle(self, handle: str, public_key: bytes | None = None) -> str:
        return handle

    def destroy(self, handle: str) -> str:
        with _session() as session:
            for half in list(session.get_objects({Attribute.LABEL: handle})):
                half.destroy()
        return "destroyed on the PKCS#11 token"


@contextmanager
def _session() -> Iterator[Any]:
    if not (settings.PKCS11_MODULE and settings.PKCS11_TOKEN and settings.PKCS11_PIN):
        raise SignerUnavailable(
            "Set ANCHORHOLD_PKCS11_MODULE, ANCHORHOLD_PKCS11_TOKEN and ANCHORHOLD_PKCS11_PIN."
        )
    try:
        with _ONE_SESSION:
            token = pkcs11.lib(settings.PKCS11_MODULE).get_token(token_label=settings.PKCS11_TOKEN)
            with token.open(rw=True, user_pin=settings.PKCS11_PIN) as session:
                yield session
    except (pkcs11.PKCS11Error, RuntimeError, OSError) as error:
        raise SignerUnavailable(
            f"The PKCS#11 token failed: {type(error).__name__} {error}".strip() + "."
        ) from None
