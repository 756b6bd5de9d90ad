"""AWS KMS. Region, credentials and endpoint come from boto3's usual sources."""

import functools
from typing import Any

import boto3
from botocore.config import Config
from botocore.exceptions import BotoCoreError, ClientError

from evidence.base import ed25519
from keys.custody.base import SignerUnavailable

_SHORTEST_DELETION_DAYS = 7


class KmsCustodian:
    def create(self) -> str:
        created = _call(
            "create_key", KeySpec="ECC_NIST_EDWARDS25519", KeyUsage="SIGN_VERIFY", Description="Anchorhold"
        )
        return str(created["KeyMetadata"]["Arn"])

    def public_key(self, handle: str) -> bytes:
        der: bytes = _call("get_public_key", KeyId=handle)["PublicKey"]
        if der[: -ed25519.KEY_BYTES] != ed25519.SPKI_PREFIX:
            raise SignerUnavailable(f"The KMS key {handle} is not an Ed25519 key.")
        return der[-ed25519.KEY_BYTES :]

    def sign(self, handle: str, message: bytes) -> bytes:
        # ED25519_PH_SHA_512 would lift the size limit, but is another scheme that no JOSE library checks.
        signed = _call(
            "sign", KeyId=handle, Message=message, MessageType="RAW", SigningAlgorithm="ED25519_SHA_512"
        )
        return bytes(signed["Signature"])

    def destroy(self, handle: str) -> str:
        if _call("describe_key", KeyId=handle)["KeyMetadata"]["KeyState"] != "PendingDeletion":
            _call("schedule_key_deletion", KeyId=handle, PendingWindowInDays=_SHORTEST_DELETION_DAYS)
        return f"disabled in AWS KMS, which deletes it after {_SHORTEST_DELETION_DAYS} more days"


@functools.cache
def _client() -> Any:
    limits = Config(connect_timeout=3, read_timeout=5, retries={"total_max_attempts": 2, "mode": "standard"})
    return boto3.Session().client("kms", config=limits)


def _call(operation: str, **parameters: Any) -> Any:
    try:
        return getattr(_client(), operation)(**parameters)
    except (BotoCoreError, ClientError) as error:
        raise SignerUnavailable(f"AWS KMS failed: {error}") from None
