"""Made-up issuers that sign real receipts."""

import hashlib
from dataclasses import dataclass, field
from io import BytesIO
from typing import Any

from cryptography.hazmat.primitives import hashes
from cryptography.hazmat.primitives.asymmetric import padding, rsa
from nacl.signing import SigningKey

from evidence.base.canonical import canonicalize
from evidence.base.encoding import sha256, to_base64url
from evidence.base.public_key import PublicKey
from evidence.files.digests import CHUNK_BYTES, fold_blake3, measure_file
from evidence.formats.bitseal import V2
from evidence.formats.cycles import SCHEMA_VERSION
from evidence.key_history.windows import KeyWindow


@dataclass(frozen=True)
class SampleKey:
    kid: str
    secret: SigningKey = field(default_factory=SigningKey.generate)

    @property
    def public_key(self) -> PublicKey:
        return PublicKey(bytes(self.secret.verify_key))

    def sign(self, message: bytes) -> bytes:
        return self.secret.sign(message).signature

    def window(self, start_ms: int, end_ms: int | None = None, **more: Any) -> KeyWindow:
        return KeyWindow(self.kid, self.public_key, start_ms, end_ms, **more)


@dataclass(frozen=True)
class SampleRsaKey:
    kid: str
    secret: rsa.RSAPrivateKey = field(default_factory=lambda: rsa.generate_private_key(65537, 2048))

    @property
    def jwk(self) -> dict[str, str]:
        modulus = to_base64url(self.secret.public_key().public_numbers().n.to_bytes(256))
        return {"kty": "RSA", "use": "sig", "alg": "RS256", "kid": self.kid, "n": modulus, "e": "AQAB"}

    def sign(self, message: bytes) -> bytes:
        return self.secret.sign(message, padding.PKCS1v15(), hashes.SHA256())


def cycles_envelope(
    key: SampleKey, issuer: str, issued_at_ms: int, amount: int = 1250, **fields: Any
) -> bytes:
    request = {
        "action": {"kind": "payment.send", "name": "refund"},
        "estimate": {"amount": amount, "unit": "CREDITS"},
        "idempotency_key": f"order-{issued_at_ms}",
        "subject": {"tenant": "northwind", "agent": "billing"},
    }
    envelope = {
        "schema_version": SCHEMA_VERSION,
        "artifact_type": "decide",
        "server_id": issuer,
        "signer_did": key.public_key.hex(),
        "issued_at_ms": issued_at_ms,
        "trace_id": sha256(canonicalize(request))[:16].hex(),
        "payload": {"decide": {"request": request, "response": {"decision": "ALLOW"}}},
        "evidence_id": "",
        "signature": "",
    } | fields
    envelope["evidence_id"] = sha256(canonicalize(envelope)).hex()
    envelope["signature"] = key.sign(canonicalize(envelope)).hex()
    return canonicalize(envelope)


def bitseal_manifest(key: SampleKey, issuer: str, issued_at_ms: int, name: str, file: bytes) -> bytes:
    leaves = measure_file(BytesIO(file)).blake3_leaves
    manifest = {
        "seal_mode": V2,
        "signer": issuer,
        "timestamp_utc": f"{issued_at_ms // 1000}.{issued_at_ms % 1000:03}000",
        "filename": name,
        "size_bytes": len(file),
        "chunk_size_bytes": CHUNK_BYTES,
        "merkle_tree": [leaf.hex() for leaf in leaves],
        "root_hash": (fold_blake3(leaves) or b"").hex(),
    }
    return canonicalize(
        manifest | {"signature": key.sign(hashlib.sha3_512(canonicalize(manifest)).digest()).hex()}
    )


def attestation(key: SampleKey, issuer: str, issued_at_ms: int, subject: str) -> bytes:
    header = {"alg": "EdDSA", "kid": key.kid, "iss": issuer, "typ": "agent-attestation+jwt"}
    claims = {
        "sub": subject,
        "iat": issued_at_ms // 1000,
        "exp": issued_at_ms // 1000 + 3600,
        "scope": ["read:data"],
    }
    return _token(key, header, claims)


def refund(key: SampleKey, issuer: str, issued_at_ms: int, customer: str, invoice: int) -> bytes:
    claims = {
        "sub": "agent-refunds",
        "iat": issued_at_ms // 1000,
        "action": "payment.refund",
        "customer": {"name": customer},
        "invoice": f"INV-{invoice}",
        "amount": {"value": invoice % 300 + 19.9, "currency": "EUR"},
        "decision": "approved",
    }
    return _token(key, {"alg": "EdDSA", "kid": key.kid, "iss": issuer, "typ": "JWT"}, claims)


def id_token(key: SampleRsaKey, issuer: str, issued_at_ms: int, subject: str) -> bytes:
    seconds = issued_at_ms // 1000
    claims = {
        "iss": issuer,
        "sub": subject,
        "aud": "northwind-billing",
        "iat": seconds,
        "exp": seconds + 3600,
    }
    return _token(key, {"alg": "RS256", "kid": key.kid, "typ": "JWT"}, claims)


def _token(key: SampleKey | SampleRsaKey, header: dict[str, Any], claims: dict[str, Any]) -> bytes:
    signed = f"{to_base64url(canonicalize(header))}.{to_base64url(canonicalize(claims))}".encode()
    return signed + b"." + to_base64url(key.sign(signed)).encode()
