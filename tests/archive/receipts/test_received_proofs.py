import json
from pathlib import Path

import pytest

from anchoring.models import ReceivedProof
from archive.operations.anchor_pass import anchor_now
from archive.operations.integrity_check import check_integrity
from archive.verification.proof_file import proof_bytes
from evidence.base.encoding import sha256
from evidence.base.times import DAY
from evidence.timestamps import ots
from keys.issuers.decisions import compromise
from tests.support.pages import text_of, upload
from tests.support.samples import ISSUER, ROTATION, complete_proof, envelope, pending_proof
from tests.support.store import behind_the_back, codes, confirm, put, report_of, row_of

pytestmark = pytest.mark.usefixtures("archive")
RECEIPT = envelope()
AS_SAVED = json.dumps(json.loads(RECEIPT), indent=2).encode("utf-16")
LONG_AGO = ROTATION + 2 * DAY


@pytest.fixture
def ingest_with(cli):
    def call(file, proof):
        Path("r.json").write_bytes(file)
        Path("r.json.OTS").write_bytes(proof)
        called = cli("ingest", "r.json", "r.json.OTS", "--json")
        assert called.status == 0
        [report] = called.reports
        return report

    return call


@pytest.mark.parametrize("file", [RECEIPT, AS_SAVED], ids=["of the canonical bytes", "of the file as saved"])
def test_an_older_proof_saves_a_receipt_from_a_later_theft(ingest_with, chain, file):
    compromise(ISSUER, "new", LONG_AGO + DAY, "").record("test")
    report = ingest_with(file, complete_proof(file, chain, LONG_AGO))
    assert (report["verdict"], report["anchor"]["status"]) == ("signer_authority_failed", "unconfirmed")
    confirm(chain)
    assert (row_of(RECEIPT).current.verdict, report_of(RECEIPT).anchor.time_ms) == ("authentic", LONG_AGO)
    assert list(check_integrity()) == []


def test_the_downloaded_proof_holds_both_anchors(ingest_with, chain):
    ingest_with(RECEIPT, complete_proof(RECEIPT, chain, LONG_AGO))
    confirm(chain)
    assert [
        height for height, _ in ots.blocks_named(ots.parse_proof(proof_bytes(row_of(RECEIPT))).timestamp)
    ] == [1, 7]


def test_a_pending_proof_is_kept_as_given_and_upgraded(ingest_with, chain, server):
    proof = pending_proof(RECEIPT, chain, server.url)
    ingest_with(RECEIPT, proof)
    chain.mine()
    confirm(chain)
    assert (report_of(RECEIPT).anchor.height, ReceivedProof.objects.get().as_given) == (1, proof)


def test_a_proof_never_makes_the_archive_ask_a_stranger(ingest_with, chain, start_server):
    stranger = start_server()
    ingest_with(RECEIPT, pending_proof(RECEIPT, chain, stranger.url))
    confirm(chain)
    assert (stranger.requests, report_of(RECEIPT).anchor.status) == ([], "confirmed")


def test_a_false_proof_saves_nothing_and_spoils_nothing(ingest_with, chain):
    ingest_with(RECEIPT, complete_proof(RECEIPT, type(chain)(), LONG_AGO))
    chain.mine()
    confirm(chain)
    assert report_of(RECEIPT).anchor.height == 2


def test_a_proof_of_other_bytes_is_turned_down_and_the_receipt_kept(ingest_with, chain):
    report = ingest_with(RECEIPT, complete_proof(b"other", chain, LONG_AGO))
    assert (report["new"], report["findings"][0]["code"]) == (True, "proof_rejected")
    assert not ReceivedProof.objects.exists()


def test_a_proof_moved_to_another_receipt_does_not_count(ingest_with, chain):
    forgery = envelope(amount=666)
    ingest_with(AS_SAVED, complete_proof(AS_SAVED, chain, LONG_AGO))
    put(forgery)
    confirm(chain)
    behind_the_back("archive_receivedproof", "UPDATE {} SET receipt_id = %s", row_of(forgery).pk)
    assert report_of(forgery).anchor.height == 7
    assert any("no longer of its bytes" in problem for problem in check_integrity())


def test_a_proof_can_be_added_later_over_the_api_or_in_the_admin(api, admin_client, chain):
    second = envelope(amount=2)
    put(RECEIPT, second)
    address = f"/api/v1/receipts/{sha256(RECEIPT).hex()}/proof"
    assert api.generic("POST", address, b"junk").status_code == 422
    assert api.generic("POST", address, complete_proof(RECEIPT, chain, LONG_AGO)).status_code == 200
    page = row_of(second).get_absolute_url()
    admin_client.post(f"{page}add-proof/", {"file": upload("x.ots", complete_proof(second, chain, LONG_AGO))})
    anchor_now()
    assert [report_of(each).anchor.height for each in (RECEIPT, second)] == [1, 7]
    assert "the proof that came with the receipt" in text_of(admin_client.get(page))
    assert "practice_anchor" in codes(report_of(second))


def test_an_upload_pairs_a_file_with_its_proof_and_gives_both_back(admin_client, chain):
    proof = complete_proof(AS_SAVED, chain, LONG_AGO)
    admin_client.post("/admin/upload/", {"files": [upload("r.json.ots", proof), upload("r.json", AS_SAVED)]})
    row = row_of(RECEIPT)
    base = f"{row.get_absolute_url()}received/{row.received_proofs.get().pk}"
    assert [admin_client.get(f"{base}/{part}/").content for part in ("file", "proof")] == [AS_SAVED, proof]
