"""AWS KMS. Region, credentials and endpoint come from boto3's usual sources."""

import functools
import re
from typing import Any

import boto3
from botocore.config import Config
from botocore.exceptions import BotoCoreError, ClientError

from evidence.base import ed25519
from keys.custody.base import KeyGone, SignerUnavailable

_SHORTEST_DELETION_DAYS = 7
_KEY_ARN = re.compile(r"arn:[^:]+:kms:(?P<region>[^:]+):[^:]+:key/.+")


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

    def lasting_handle(self, handle: str, public_key: bytes | None = None) -> str:
        """The key's ARN. An alias can be moved to another key, and a bare id depends on the region."""
        if _KEY_ARN.fullmatch(handle):
            return handle
        arn = str(_call("describe_key", KeyId=handle)["KeyMetadata"]["Arn"])
        if public_key and "alias/" in handle and self.public_key(arn) != public_key:
            raise SignerUnavailable(f"The KMS alias {handle} now names another key.")
        return arn

    def destroy(self, handle: str) -> str:
        state = _call("describe_key", KeyId=handle)["KeyMetadata"]["KeyState"]
        if state not in ("PendingDeletion", "PendingReplicaDeletion"):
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
        kind = KeyGone if _shows_gone(error, parameters.get("KeyId", "")) else SignerUnavailable
        raise kind(f"AWS KMS failed: {error}") from None


def _shows_gone(error: Exception, handle: str) -> bool:
    """A key that lives on is not found either, if its alias was removed or we ask in another region."""
    if not isinstance(error, ClientError) or error.response["Error"].get("Code") != "NotFoundException":
        return False
    arn = _KEY_ARN.fullmatch(handle)
    return arn is not None and arn["region"] == _client().meta.region_name
