"""The secret of a token or an invitation. Only its digest is stored."""

import secrets

from evidence.base.encoding import sha256


def new_secret() -> str:
    return f"ah_{secrets.token_urlsafe(32)}"  # with this prefix, logs leave it out


def digest_of(secret: str) -> str:
    return sha256(secret.encode(errors="replace")).hex()
