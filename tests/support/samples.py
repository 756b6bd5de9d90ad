"""One issuer that rotated from OLD to NEW, and ways to make its receipts and proofs."""

import json
from datetime import datetime
from pathlib import Path

import pytest
from nacl.signing import SigningKey
from opentimestamps.core.op import OpSHA256
from opentimestamps.core.timestamp import DetachedTimestampFile

from anchorhold.practice.issuers import SampleKey, cycles_envelope
from evidence import ots
from evidence.encoding import sha256, to_base64url
from evidence.times import DAY, to_ms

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
