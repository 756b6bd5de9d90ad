import hashlib

import pytest
from opentimestamps.core.notary import BitcoinBlockHeaderAttestation, LitecoinBlockHeaderAttestation
from opentimestamps.core.op import OpSHA1, OpSHA256
from opentimestamps.core.timestamp import DetachedTimestampFile, Timestamp

from evidence.errors import Malformed
from evidence.proof_check import check_proof
from evidence.timestamps import ots
from evidence.timestamps.headers import Header, Network, parse_headers_file
from tests.support.samples import ROTATION, complete_proof

FILE = b"a file"


def check(proof, chain, network=Network.REGTEST):
    return check_proof(
        proof, lambda name: [hashlib.new(name, FILE).digest()], dict(enumerate(chain.headers)), network
    )


def proof_ending_in(attestation, steps=0, file_hash=OpSHA256):
    start = step = Timestamp(file_hash()(FILE))
    for _ in range(steps):
        step = step.ops.add(OpSHA256())
    step.attestations.add(attestation)
    return ots.serialize(DetachedTimestampFile(file_hash(), start))


def test_a_practice_anchor_is_marked_and_never_passes_as_bitcoin(chain):
    proof = complete_proof(FILE, chain, ROTATION)
    practice = check(proof, chain)
    assert (practice.status, practice.time_ms, practice.to_json()["practice"]) == (
        "confirmed",
        ROTATION,
        True,
    )
    assert [finding.code for finding in practice.findings] == ["practice_anchor"]
    assert check(proof, chain, Network.MAINNET).status == "invalid"


def test_a_cut_or_padded_proof_is_invalid(chain):
    proof = complete_proof(FILE, chain, ROTATION)
    damaged = [proof + b"\x00", proof + bytes(70_000), *(proof[:length] for length in range(len(proof)))]
    assert {check(data, chain).status for data in damaged} == {"invalid"}


def test_no_changed_byte_crashes_the_check_or_moves_the_block(chain):
    proof = complete_proof(FILE, chain, ROTATION)
    for place in range(len(proof)):
        for bit in (1, 128):
            changed = proof[:place] + bytes([proof[place] ^ bit]) + proof[place + 1 :]
            assert check(changed, chain).height in (None, 1)


def test_one_true_branch_confirms_beside_a_false_lower_one(chain):
    proof = ots.parse_proof(complete_proof(FILE, chain, ROTATION))
    proof.timestamp.attestations.add(BitcoinBlockHeaderAttestation(0))
    assert check(ots.serialize(proof), chain).height == 1


@pytest.mark.parametrize(
    ("proof", "status"),
    [
        (proof_ending_in(LitecoinBlockHeaderAttestation(0)), "pending"),
        (proof_ending_in(BitcoinBlockHeaderAttestation(10**3000)), "invalid"),
        (proof_ending_in(BitcoinBlockHeaderAttestation(9), steps=255), "unconfirmed"),
        (proof_ending_in(BitcoinBlockHeaderAttestation(9), steps=256), "invalid"),
    ],
    ids=["another chain", "an impossible height", "the longest path", "too long a path"],
)
def test_odd_proofs(chain, proof, status):
    assert check(proof, chain).status == status


def test_a_file_hash_that_the_format_does_not_allow_is_no_crash(chain):
    proof = proof_ending_in(BitcoinBlockHeaderAttestation(9)).replace(b"\x01\x08", b"\x01\x67", 1)
    assert check(proof, chain).status == "invalid"


def test_a_weak_file_hash_is_pointed_out(chain):
    anchor = check(proof_ending_in(BitcoinBlockHeaderAttestation(9), 1, OpSHA1), chain, Network.MAINNET)
    assert [finding.code for finding in anchor.findings] == ["weak_hash"]


@pytest.mark.parametrize("bits", [0x2100FFFF, 0x20FFFFFF, 0xFF7FFFFF, 0])
def test_a_header_cannot_choose_an_easier_or_negative_target(bits):
    headers = (
        Header(bytes(72) + bits.to_bytes(4, "little") + nonce.to_bytes(4, "little")) for nonce in range(50)
    )
    assert not any(header.has_work(Network.REGTEST) for header in headers)


@pytest.mark.parametrize("text", [b"[]", b'{"x": "00"}', b'{"1": "00"}', b'{"1": 5}', b"<html>"])
def test_a_bad_headers_file_is_refused(text):
    with pytest.raises(Malformed):
        parse_headers_file(text)
