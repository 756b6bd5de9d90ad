"""No way in takes an erased receipt again, and no way out gives a copy that is still there."""

import json
import zipfile
from datetime import timedelta
from io import BytesIO
from pathlib import Path

import pytest
from django.utils import timezone

from anchoring.models import ReceivedProof
from archive.attachments.grants import create_unlock_token
from archive.ingest import store
from archive.models import Attachment, AuditEvent, Receipt, ReceivedFile
from archive.operations.integrity_check import check_integrity
from archive.receipts.filters import Selection
from archive.records.erasure import approve_erasure, request_erasure
from archive.records.retention_and_holds import place_hold
from evidence.base.encoding import sha256
from evidence.base.limits import MIB
from tests.archive.attachments.test_attachments import keep, read
from tests.support.pages import staff_as, text_of, upload
from tests.support.samples import ROTATION, complete_proof, envelopes
from tests.support.store import confirm, put, row_of

pytestmark = [pytest.mark.usefixtures("archive"), pytest.mark.lengthy]
GONE, OTHER, THIRD = envelopes(3)
GONE_ID, OTHER_ID = sha256(GONE).hex(), sha256(OTHER).hex()
BATCH = OTHER + b"\n" + GONE
SAVED = {
    "lines": BATCH,
    "an indented array in UTF-16": json.dumps([json.loads(OTHER), json.loads(GONE)], indent=2).encode(
        "utf-16"
    ),
    "Windows lines, one of them broken": b"\xef\xbb\xbf" + OTHER + b'\r\n{"cut\r\n' + GONE + b"\r\n",
}


def erase(receipt):
    put(receipt)
    request_erasure(row_of(receipt), "ground", "first")
    approve_erasure(row_of(receipt), "second")


def codes_of(report):
    return [finding["code"] for finding in report["findings"]]


@pytest.fixture
def send(cli, api, admin_client, chain):
    """Sends a file with its proof."""

    def call(file, route="command"):
        files = {"file": file, "file.ots": complete_proof(file, chain, ROTATION)}
        if route == "upload":
            return admin_client.post("/admin/upload/", {"files": [upload(*each) for each in files.items()]})
        if route == "API":
            with zipfile.ZipFile(body := BytesIO(), "w") as packed:
                for name, content in files.items():
                    packed.writestr(name, content)
            return api.post("/api/v1/receipts", body.getvalue(), "application/zip")
        for name, content in files.items():
            Path(name).write_bytes(content)
        return cli("ingest", "file", "--json")

    return call


@pytest.mark.parametrize("route", ["command", "API", "upload"])
@pytest.mark.parametrize("saved", SAVED)
def test_it_does_not_come_back_inside_a_file_that_has_a_proof(send, route, saved):
    erase(GONE)
    assert "holds a receipt that was erased" in send(SAVED[saved], route).text
    assert Receipt.objects.get() == row_of(OTHER)
    assert (ReceivedFile.objects.count(), ReceivedProof.objects.count()) == (0, 0)


def test_nor_when_the_proof_is_given_later_for_the_others(send):
    put(OTHER, GONE)
    erase(GONE)
    assert list(map(codes_of, send(BATCH).reports)) == [["proof_rejected"], ["erased"]]
    assert not ReceivedFile.objects.exists()


def test_nor_when_it_lies_in_a_later_batch_of_the_file(send, monkeypatch):
    monkeypatch.setattr("archive.ingest.pipeline._BATCH_ROWS", 1)
    monkeypatch.setattr("archive.ingest.pipeline.map_on_all_cores", map)
    erase(GONE)
    send(BATCH)
    assert (Receipt.objects.count(), ReceivedFile.objects.count()) == (1, 0)


def test_nor_when_it_is_erased_while_the_file_is_being_verified(send, monkeypatch):
    put(GONE)
    request_erasure(row_of(GONE), "ground", "first")
    monkeypatch.setattr(
        "archive.verification.results.wait_for_turn", lambda: approve_erasure(row_of(GONE), "second")
    )
    answer = send(BATCH, "API")
    reports = map(json.loads, answer.content.splitlines())
    assert (answer.status_code, list(map(codes_of, reports))) == (207, [["proof_rejected"], ["erased"]])
    assert (Receipt.objects.count(), ReceivedFile.objects.count()) == (1, 0)


def test_a_file_without_it_keeps_its_proof(send, admin_client):
    erase(GONE)
    send(file := OTHER + b"\n" + THIRD)
    link = row_of(OTHER).received_proofs.get()
    assert admin_client.get(f"/admin/receipts/{OTHER_ID}/received/{link.pk}/file/").content == file
    assert list(check_integrity()) == []


def test_a_receipt_that_never_came_is_not_said_to_be_erased(cli):
    erase(GONE)
    assert "has no receipt" in cli("get", OTHER_ID).stderr


@pytest.fixture
def kept_by_an_earlier_version(send, monkeypatch):
    put(THIRD)
    erase(GONE)
    with monkeypatch.context() as patch:
        patch.setattr(store, "strip_erased", lambda _: set())
        send(BATCH)
    return row_of(OTHER).received_proofs.get()


def test_a_file_that_came_back_earlier_is_not_given_out(kept_by_an_earlier_version):
    viewer = staff_as("viewer")
    address = f"/admin/receipts/{OTHER_ID}/received/{kept_by_an_earlier_version.pk}"
    answer = viewer.get(f"{address}/file/")
    assert (answer.status_code, f"holds receipt {GONE_ID}, which was erased" in text_of(answer)) == (
        404,
        True,
    )
    assert not AuditEvent.objects.filter(action="receipt.downloaded").exists()
    assert viewer.get(f"{address}/proof/").status_code == 200


def test_no_bundle_carries_such_a_file(kept_by_an_earlier_version, chain, export):
    confirm(chain)
    files = [path.read_bytes() for path in export().rglob("*") if path.is_file()]
    assert (OTHER in files, any(GONE in file for file in files)) == (True, False)


def test_the_integrity_check_names_such_a_file_until_it_goes(kept_by_an_earlier_version):
    [problem] = check_integrity()
    assert [name in problem for name in (GONE_ID, OTHER_ID, sha256(BATCH).hex())] == [True] * 3
    erase(OTHER)
    assert (ReceivedFile.objects.count(), list(check_integrity())) == (0, [])


@pytest.mark.parametrize("file", [GONE, *SAVED.values()], ids=["alone", *SAVED])
def test_it_does_not_come_back_as_an_attachment(cli, api, admin_client, file_store, file):
    erase(GONE)
    put(OTHER)
    Path("file").write_bytes(file)
    answers = [
        cli("attach", OTHER_ID, "file").stderr,
        cli("seal", "file", "--keep").stderr,
        api.generic("POST", f"/api/v1/receipts/{OTHER_ID}/attachment?name=file", file).text,
        api.generic("POST", "/api/v1/seals?name=file&keep=true", file).text,
        admin_client.post(f"/admin/receipts/{OTHER_ID}/attach/", {"file": upload("file", file)}).text,
    ]
    assert [f"holds receipt {GONE_ID}, which was erased" in answer for answer in answers] == [True] * 5
    assert (Receipt.objects.count(), Attachment.objects.count(), list(file_store.glob("*/*"))) == (1, 0, [])


def test_an_attachment_kept_before_the_erasure_is_withheld(cli, client, admin_client):
    seal = keep(b"\n" * 2 * MIB + BATCH + b"\n" * 3 * MIB, "batch").receipt.digest
    token = create_unlock_token("reader", "test", timezone.now() + timedelta(days=1), ["batch"])
    headers = {"Authorization": f"Bearer {token}"}
    erase(GONE)
    [problem] = check_integrity()
    answers = [
        problem,
        cli("get", seal, "--attachment").stderr,
        cli("export", "--out", "b.zip", "--attachments", "clear").stderr,
        admin_client.get(f"/admin/receipts/{seal}/file/").text,
        client.post("/api/v1/request-key", {"document": "batch"}, "application/json", headers=headers).text,
    ]
    assert [f"holds receipt {GONE_ID}, which was erased" in answer for answer in answers] == [True] * 5
    assert not Path("b.zip").exists()


def test_a_hold_keeps_its_own_attachment_readable():
    held, other = keep(BATCH), keep(GONE)
    place_hold(Selection((held.receipt.digest,)), "matter", "counsel", "test")
    erase(GONE)
    [problem] = check_integrity()
    assert (read(held), other.receipt.digest in problem) == (BATCH, True)


def test_another_attachment_still_opens_and_a_lost_one_still_has_a_key(client, file_store):
    kept, lost = keep(OTHER), keep(THIRD, "lost")
    (file_store / lost.stored_as).unlink()
    token = create_unlock_token("reader", "test", timezone.now() + timedelta(days=1), ["lost"])
    headers = {"Authorization": f"Bearer {token}"}
    erase(GONE)
    answer = client.post("/api/v1/request-key", {"document": "lost"}, "application/json", headers=headers)
    assert (read(kept), answer.status_code) == (OTHER, 200)
