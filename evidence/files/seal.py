"""The archive's own receipts: a JWT that says which file it was shown, and when."""

from collections.abc import Callable, Mapping
from dataclasses import dataclass

from evidence.base.canonical import canonicalize
from evidence.base.encoding import to_base64url
from evidence.base.times import SECOND
from evidence.errors import Malformed

SEAL_TYPE = "anchorhold-seal+jwt"
# The most that AWS KMS signs in one call, so that custody can move there.
MAX_SIGNED_BYTES = 4095


@dataclass(frozen=True, slots=True)
class FileFacts:
    name: str
    sha256: str
    size: int


def make_seal(
    file: FileFacts,
    issuer: str,
    issued_at_ms: int,
    kid: str,
    sign: Callable[[bytes], bytes],
    more: Mapping[str, str] | None = None,
) -> str:
    # The trust registry's SDK looks for the issuer in the header.
    header = {"alg": "EdDSA", "iss": issuer, "kid": kid, "typ": SEAL_TYPE}
    claims = {
        "iss": issuer,
        "iat": issued_at_ms // SECOND,
        "issued_at_ms": issued_at_ms,
        "sha256": file.sha256,
        "size": file.size,
        "name": file.name,
    } | dict(more or {})
    signed = f"{to_base64url(canonicalize(header))}.{to_base64url(canonicalize(claims))}"
    if len(signed) > MAX_SIGNED_BYTES:
        raise Malformed("The file's name is too long to fit in a seal.")
    return f"{signed}.{to_base64url(sign(signed.encode()))}"
