"""Ceremony records: a statement of one change of the archive's key, signed by both keys.

A record is a JWS in RFC 7515 general JSON form. Each statement names the SHA-256 of the one before,
so someone who trusts one fingerprint can check the chain from there.
"""

from collections.abc import Callable, Mapping, Sequence
from dataclasses import dataclass
from typing import Any

from evidence.base import ed25519
from evidence.base.canonical import canonicalize
from evidence.base.encoding import from_base64url, sha256, to_base64url
from evidence.base.strict_json import parse_json
from evidence.base.times import is_int64, readable_time
from evidence.errors import Malformed, ProofError
from evidence.files.seal import MAX_SIGNED_BYTES
from evidence.reading.text import decode_text

CEREMONY_TYPE = "anchorhold-ceremony+json"
Record = Mapping[str, Any]


@dataclass(frozen=True, slots=True)
class NamedKey:
    kid: str
    public_key: bytes

    @property
    def fingerprint(self) -> str:
        return ed25519.fingerprint(self.public_key)

    def to_json(self) -> dict[str, str]:
        return {"kid": self.kid, "public_key": self.public_key.hex(), "fingerprint": self.fingerprint}


@dataclass(frozen=True, slots=True)
class Link:
    statement: dict[str, Any]
    incoming: NamedKey
    gap: str | None
    """Why the outgoing key cannot vouch for the incoming one."""


def make_record(statement: dict[str, Any], signers: Sequence[tuple[str, Callable[[bytes], bytes]]]) -> Record:
    payload, signatures = to_base64url(canonicalize(statement)), []
    for kid, sign in signers:
        protected = to_base64url(canonicalize({"alg": "EdDSA", "kid": kid, "typ": CEREMONY_TYPE}))
        signed = f"{protected}.{payload}".encode()
        if len(signed) > MAX_SIGNED_BYTES:
            raise Malformed("The reason is too long to fit in a ceremony record.")
        signatures.append({"protected": protected, "signature": to_base64url(sign(signed))})
    return {"payload": payload, "signatures": signatures}


def statement_of(record: Record) -> dict[str, Any]:
    return dict(parse_json((from_base64url(record["payload"]) or b"").decode()))


def statement_digest(record: Record) -> str:
    return sha256(from_base64url(record["payload"]) or b"").hex()


def check_chain(issuer: str, records: Sequence[Record], stolen: Mapping[bytes, int]) -> list[Link]:
    """Raises ProofError if the records do not hold together. A lost or stolen key is a gap, not an error."""
    links: list[Link] = []
    for number, record in enumerate(records):
        previous = (links[-1], statement_digest(records[number - 1])) if links else None
        try:
            links.append(_check_link(issuer, record, previous, stolen))
        except (AttributeError, KeyError, TypeError, ValueError, Malformed):
            raise ProofError(f"Ceremony record {number + 1} cannot be read.") from None
        except ProofError as error:
            raise ProofError(f"Ceremony record {number + 1} does not hold: {error}") from None
    if not links:
        raise ProofError("There is no ceremony record.")
    return links


def check_published_chain(data: bytes) -> tuple[str, list[Link]]:
    """The issuer and links of a file of ceremony records."""
    document = parse_json(decode_text(data))
    try:
        stolen = {bytes.fromhex(key["public_key"]): int(key["since_ms"]) for key in document["stolen"]}
        issuer, records = str(document["issuer"]), list(document["ceremonies"])
    except (KeyError, TypeError, ValueError):
        raise Malformed("This is not a file of ceremony records.") from None
    return issuer, check_chain(issuer, records, stolen)


def vouched_for(links: Sequence[Link], pin: str) -> list[NamedKey]:
    """The keys that follow from the pinned one: all before it, and those after it up to the first gap."""
    pinned = [
        number
        for number, link in enumerate(links)
        if pin in (link.incoming.fingerprint, link.incoming.public_key.hex())
    ]
    if not pinned:
        return []
    end = next((number for number in range(pinned[-1] + 1, len(links)) if links[number].gap), len(links))
    return [link.incoming for link in links[:end]]


def _check_link(
    issuer: str, record: Record, previous: tuple[Link, str] | None, stolen: Mapping[bytes, int]
) -> Link:
    statement = statement_of(record)
    incoming = NamedKey(statement["incoming"]["kid"], bytes.fromhex(statement["incoming"]["public_key"]))
    time = statement["time_ms"]
    if statement["issuer"] != issuer or statement["incoming"] != incoming.to_json() or not is_int64(time):
        raise ProofError("it is of another archive, or misstates its key or time.")
    if not _is_signed_by(record, incoming):
        raise ProofError("the incoming key did not sign it.")
    if previous is None:
        if statement["outgoing"] or statement["previous"]:
            raise ProofError("the records before it are missing.")
        return Link(statement, incoming, None)

    before, digest = previous
    outgoing = before.incoming
    if (
        statement["previous"] != digest
        or statement["outgoing"] != outgoing.to_json()
        or time <= before.statement["time_ms"]
    ):
        raise ProofError("it does not follow the record before it.")
    if statement["outgoing_state"] == "lost":
        return Link(statement, incoming, f"The key {outgoing.kid} was lost, so it did not sign the handover.")
    if statement["outgoing_state"] == "stolen" or stolen.get(outgoing.public_key, time + 1) <= time:
        return Link(
            statement,
            incoming,
            f"The key {outgoing.kid} was stolen by {readable_time(time)}, so its word is void.",
        )
    if not _is_signed_by(record, outgoing):
        raise ProofError("the outgoing key did not sign it.")
    return Link(statement, incoming, None)


def _is_signed_by(record: Record, key: NamedKey) -> bool:
    protected = to_base64url(canonicalize({"alg": "EdDSA", "kid": key.kid, "typ": CEREMONY_TYPE}))
    signed = f"{protected}.{record['payload']}".encode()
    signatures = (each["signature"] for each in record["signatures"] if each["protected"] == protected)
    return any(
        ed25519.verifies(key.public_key, signed, from_base64url(signature) or b"") for signature in signatures
    )
