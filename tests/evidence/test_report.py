"""What a report says in JSON, and when it counts as good."""

import hashlib

import pytest
from opentimestamps.core.notary import LitecoinBlockHeaderAttestation

from evidence.base.times import iso_time
from evidence.findings import Code, Finding
from evidence.report import Report, Verdict
from tests.evidence.test_proof_check import FILE, check, proof_ending_in
from tests.support.samples import (
    ISSUER,
    KEY_SET,
    OLD,
    ROTATION,
    START,
    complete_proof,
    envelope,
    pending_proof,
)

PINNED = Finding(Code.PIN_MATCHED, "")


def test_json_names_the_key_and_its_window(cli, tmp_path):
    (tmp_path / "keys").write_bytes(KEY_SET)
    (tmp_path / "receipt").write_bytes(envelope(OLD, START))
    [report] = cli("verify", "receipt", "--keys", "keys", "--issuer", ISSUER, "--json").reports
    assert report["public_key"] == OLD.public_key.hex()
    assert report["window"] == {"start_ms": START, "end_ms": ROTATION}


def test_json_gives_the_time_and_hash_of_the_block(chain):
    anchor = check(complete_proof(FILE, chain, ROTATION), chain).to_json()
    block_hash = hashlib.sha256(hashlib.sha256(chain.headers[1].raw).digest()).digest()[::-1]
    assert (anchor["time"], anchor["block_hash"]) == (iso_time(ROTATION), block_hash.hex())


def test_a_promise_is_told_from_an_attestation_that_cannot_be_checked(chain):
    assert "has promised" in check(pending_proof(FILE, chain), chain).message
    assert "cannot check" in check(proof_ending_in(LitecoinBlockHeaderAttestation(0)), chain).message


@pytest.mark.parametrize("verdict", Verdict)
def test_a_pin_makes_up_only_for_a_missing_key_history(verdict):
    assert Report(verdict, (PINNED,)).is_good is (verdict in (Verdict.AUTHENTIC, Verdict.BINDING_ONLY))


def test_a_report_has_just_its_own_findings():
    report = Report(Verdict.BINDING_ONLY, (PINNED,))
    assert (report.has(Code.PIN_MATCHED), report.has(Code.ERASED)) == (True, False)
