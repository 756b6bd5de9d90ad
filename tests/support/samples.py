"""One issuer that rotated from OLD to NEW, and ways to make its receipts and proofs."""

import json
from datetime import datetime
from pathlib import Path

import pytest
from nacl.signing import SigningKey
from opentimestamps.core.op import OpSHA256
from opentimestamps.core.timestamp import DetachedTimestampFile

from anchorhold.practice.issuers import SampleKey, cycles_envelope
from evidence.base.encoding import sha256, to_base64url
from evidence.base.times import DAY, iso_time, to_ms
from evidence.key_history.documents.bare_keys import to_pem
from evidence.timestamps import ots

ROOT = Path(__file__).resolve().parents[2]
PUBLIC = ROOT.parent / "shared" / "public"
needs_public = pytest.mark.skipif(
    not PUBLIC.is_dir(), reason="other projects' test files are not beside the checkout"
)


def ms(iso):
    return to_ms(datetime.fromisoformat(f"{iso}T00:00Z" if "T" not in iso else iso))


def sample_key(kid):
    return SampleKey(kid, SigningKey(sha256(kid.encode())))


def jwk(key, start, end=None, **more):
    entry = {"kty": "OKP", "crv": "Ed25519", "x": to_base64url(key.public_key), "kid": key.kid}
    return entry | {"cycles_nbf_ms": start, "cycles_exp_ms": end} | more


def key_set(*entries):
    return json.dumps({"keys": entries}).encode()


ISSUER = "https://ledger.example.org/v1"
OLD, NEW, STRANGER = map(sample_key, ("old", "new", "stranger"))
START, ROTATION = ms("2024-01-01"), ms("2025-06-01")
KEY_SET = key_set(jwk(OLD, START, ROTATION), jwk(NEW, ROTATION))


def envelope(key=NEW, at=ROTATION + DAY, amount=1250, **fields):
    return cycles_envelope(key, ISSUER, at, amount, **fields)


def envelopes(count, first=0):
    return [envelope(amount=number) for number in range(first, first + count)]


def with_signature(content, change):
    fields = json.loads(content)
    return json.dumps(fields | {"signature": change(fields["signature"])}).encode()


def token(key=NEW, header=None, **claims):
    parts = (
        {"alg": "EdDSA", "kid": key.kid} | (header or {}),
        {"iss": ISSUER, "iat": ROTATION // 1000} | claims,
    )
    present = ({name: value for name, value in part.items() if value is not None} for part in parts)
    signed = ".".join(to_base64url(json.dumps(part, separators=(",", ":")).encode()) for part in present)
    return f"{signed}.{to_base64url(key.sign(signed.encode()))}".encode()


def pending_proof(content, chain, calendar_url="https://calendar.example.org"):
    digest = sha256(content)
    stamp = ots.parse_fragment(chain.promise(digest, calendar_url), digest)
    return ots.serialize(DetachedTimestampFile(OpSHA256(), stamp))


def complete_proof(content, chain, at_ms):
    proof = ots.parse_proof(pending_proof(content, chain))
    chain.mine(6, at_seconds=at_ms // 1000)
    [(_, step)] = ots.promises(proof.timestamp)
    step.merge(ots.parse_fragment(chain.proof(step.msg), step.msg))
    return ots.serialize(proof)


def headers_file(chain):
    return json.dumps({height: header.raw.hex() for height, header in enumerate(chain.headers)})


def registry_key(key, start, status="active", deprecated=None, revoked=None, expires=None):
    dates = {"issued_at": start, "deprecated_at": deprecated, "revoked_at": revoked, "expires_at": expires}
    entry = {
        "kid": key.kid,
        "algorithm": "Ed25519",
        "public_key": to_base64url(key.public_key),
        "status": status,
    }
    return entry | {name: None if time is None else iso_time(time) for name, time in dates.items()}


def registry_entry(*keys, issuer=ISSUER, **more):
    return json.dumps({"issuer_id": issuer, "status": "active", "public_keys": keys} | more).encode()


def revocation_list(kid, at, reason="key_compromise", issuer=ISSUER):
    revoked = {"issuer_id": issuer, "revoked_at": iso_time(at), "reason": reason}
    return json.dumps(
        {"revoked_keys": [revoked | {"kid": kid}]} if kid else {"revoked_issuers": [revoked]}
    ).encode()


def bitseal_key(key, **more):
    return {"key_id": key.kid, "public_key_pem": to_pem(key.public_key)} | more


def authority_document(current, *historical):
    return json.dumps({"current_key": current, "historical_keys": historical}).encode()
