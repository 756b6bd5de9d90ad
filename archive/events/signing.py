"""Standard Webhooks signatures.

Each webhook's secret is derived from a file in the home, so a thief of the database cannot sign.
"""

import hmac
from pathlib import Path

from cryptography.hazmat.primitives.hashes import SHA256
from cryptography.hazmat.primitives.kdf.hkdf import HKDF
from django.conf import settings
from django.utils import timezone

from archive.models.events import Webhook
from evidence.base.encoding import sha256, to_base64
from evidence.errors import AnchorholdError
from groundwork.secret_files import create_secret


class SecretUnavailable(AnchorholdError):
    pass


def give_secret(webhook: Webhook) -> str:
    """Sets its `secret_digest`, and returns the secret as receivers' libraries take it."""
    try:
        create_secret(_root_file())
    except OSError as error:
        raise SecretUnavailable(
            f"The archive could not write its webhook secret: {error.strerror}."
        ) from None
    secret = _derive(webhook)
    webhook.secret_digest = sha256(secret).hex()
    return f"whsec_{to_base64(secret)}"


def signed_headers(webhook: Webhook, event_id: str, body: bytes) -> dict[str, str]:
    secret, sent_at = _derive(webhook), str(int(timezone.now().timestamp()))
    if sha256(secret).hex() != webhook.secret_digest:
        raise SecretUnavailable(
            "Nothing is sent: its URL or the archive's webhook secret has changed since it was added. "
            "Have the operator put the secret back, or remove this webhook and add it again."
        )
    signature = hmac.digest(secret, f"{event_id}.{sent_at}.".encode() + body, "sha256")
    return {
        "webhook-id": event_id,
        "webhook-timestamp": sent_at,
        "webhook-signature": f"v1,{to_base64(signature)}",
    }


def _derive(webhook: Webhook) -> bytes:
    """The URL goes in, so that a row which was pointed elsewhere behind our back sends nothing."""
    try:
        root = bytes.fromhex(_root_file().read_text())
    except (OSError, ValueError):
        root = b""
    if len(root) != 32:
        raise SecretUnavailable(
            "Nothing can be signed: the archive's webhook secret is missing or unreadable. "
            "Have the operator put it back."
        )
    return HKDF(SHA256(), 32, webhook.salt.encode(), webhook.url.encode()).derive(root)


def _root_file() -> Path:
    return Path(settings.KEY_SECRET_FILE).with_name("webhook-secret")
