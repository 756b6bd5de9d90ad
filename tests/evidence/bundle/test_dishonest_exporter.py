"""What the archive's operator can seal, and the reader must still not accept."""

import shutil

import pytest

from archive.ingest.seal import seal
from evidence.base.encoding import sha256
from evidence.base.times import DAY, iso_time
from evidence.bundle import layout
from evidence.files.seal import FileFacts, make_seal
from evidence.timestamps import headers
from evidence.timestamps.headers import Network
from keys.own.signer import current_signer
from tests.support.bundles import DishonestExporter, codes_of
from tests.support.samples import (
    ISSUER,
    NEW,
    OLD,
    ROTATION,
    START,
    STRANGER,
    complete_proof,
    envelope,
    headers_file,
    jwk,
    key_set,
)
from tests.support.store import confirm, put

GOOD, BACKDATED = envelope(), envelope(NEW, START)


def name_of(receipt):
    return f"{layout.RECEIPTS}{sha256(receipt).hex()}.json"


@pytest.fixture
def exporter(archive, chain, export):
    put(GOOD)
    confirm(chain)
    return DishonestExporter(export())


def test_sealing_an_unchanged_bundle_again_spoils_nothing(exporter, verify):
    assert verify(exporter.seal())["good"]


@pytest.mark.parametrize(
    ("differently", "cause"),
    [
        ({"sign": STRANGER.sign}, "does not verify under the archive's newest key"),
        ({"claims": {"bundle": "another"}}, "not the archive's seal of this bundle"),
        ({"issuer": ISSUER}, "not made within its key's window"),
        ({"kid": "another"}, "not made within its key's window"),
        ({"issued_at_ms": START}, "not made within its key's window"),
    ],
)
def test_a_seal_must_be_the_archives_own_of_this_bundle(exporter, verify, differently, cause):
    summary = verify(exporter.seal(**differently))
    assert summary["bundle"] == "altered"
    assert cause in summary["text"]


@pytest.mark.cannot("The operator", "Make a bundle's reader accept")
def test_a_key_document_must_be_the_one_that_was_logged(archive, export, verify):
    put(BACKDATED)
    exporter = DishonestExporter(export())
    [document] = (exporter.bag / layout.KEY_DOCUMENTS).iterdir()
    document.write_bytes(key_set(jwk(NEW, START)))
    summary = verify(exporter.seal())
    assert summary["bundle"] == "altered"
    assert "not the one that was logged" in summary["text"]


@pytest.mark.cannot("The operator", "Anchor anything in the past")
def test_a_carried_header_must_show_the_work_of_its_date(exporter, verify, chain, monkeypatch, tmp_path):
    """Mainnet's limit is lowered to the practice chain's, so only the floor can refuse these headers."""
    monkeypatch.setitem(headers.EASIEST_TARGET, Network.MAINNET, headers.EASIEST_TARGET[Network.REGTEST])
    (tmp_path / "headers.json").write_text(headers_file(chain))
    [given] = verify(exporter.bag, "--headers", "headers.json", network="mainnet")["reports"]
    [carried] = verify(exporter.bag, network="mainnet")["reports"]
    monkeypatch.setattr(headers, "_FLOORS", {})
    [without_floors] = verify(exporter.bag, network="mainnet")["reports"]
    assert without_floors["anchor"]["status"] == "confirmed"
    assert given["anchor"]["status"] == "invalid"
    assert carried["anchor"]["status"] == "invalid"


@pytest.mark.cannot("The operator", "Make a bundle's reader accept")
def test_an_extra_proof_saves_only_the_receipt_that_it_is_of(cli, archive, chain, export, verify, tmp_path):
    genuine, forged = envelope(OLD, START + DAY), envelope(OLD, START + DAY, amount=999_999)
    (tmp_path / "genuine").write_bytes(genuine + b"\n")
    (tmp_path / "genuine.ots").write_bytes(complete_proof(genuine + b"\n", chain, START + 2 * DAY))
    cli("ingest", "genuine")
    put(forged)
    confirm(chain)
    cli("keys", "revoke", OLD.kid, "--issuer", ISSUER, "--compromised-since", iso_time(ROTATION))
    exporter = DishonestExporter(export())
    exporter.change_index(lambda line: line | {"other_proofs": [f"{name_of(genuine)}.1{layout.AS_GIVEN}"]})
    verdicts = [report["verdict"] for report in verify(exporter.seal())["reports"]]
    assert verdicts == ["authentic", "signer_authority_failed"]


def test_a_seal_that_the_archive_never_issued_fails_in_a_bundle_too(archive, export, verify):
    signer, file = current_signer(), FileFacts("forged.pdf", "00" * 32, 1)
    seal(FileFacts("real.pdf", "11" * 32, 1), "test")
    put(make_seal(file, archive.issuer, signer.time_ms, signer.window.kid, signer.sign).encode())
    issued, forged = verify(export())["reports"]
    assert issued["verdict"] == "authentic"
    assert forged["verdict"] == "signer_authority_failed"
    assert "not_in_log" in codes_of(forged)


def test_a_receipt_cannot_borrow_anothers_place_in_the_log(archive, export, verify):
    other = envelope(amount=2)
    put(GOOD, other)
    exporter = DishonestExporter(export())
    shutil.copy(*(exporter.bag / (name_of(each) + layout.TLOG_PROOF) for each in (GOOD, other)))
    summary = verify(exporter.seal())
    assert [codes_of(report) & {"log_damaged"} for report in summary["reports"]] == [set(), {"log_damaged"}]
    assert not summary["good"]
