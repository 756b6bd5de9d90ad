import os
import zipfile
from io import BytesIO
from pathlib import Path

import pytest

from anchorhold.practice.issuers import bitseal_manifest
from archive.ingest.seal import measure, seal
from archive.models import Receipt
from evidence.base.limits import MIB
from tests.support.pages import text_of, upload
from tests.support.samples import ISSUER, NEW, ROTATION, envelope, envelopes, pending_proof, token
from tests.support.store import put, row_of

pytestmark = pytest.mark.usefixtures("archive")


def zipped(files, compression=zipfile.ZIP_DEFLATED):
    data = BytesIO()
    with zipfile.ZipFile(data, "w", compression) as archive:
        for name, content in files.items():
            archive.writestr(name, content)
    return data.getvalue()


@pytest.fixture
def mac_zip(chain):
    clutter = {"__MACOSX/in/._a.JSON": b"\x00\x05", "in/.DS_Store": b"\x00", "in/": b""}
    return zipped(
        {"in/a.JSON": envelope(), "in/a.JSON.Ots": pending_proof(envelope(), chain), "in/b.Jwt": token()}
        | clutter
    )


def test_a_zip_is_read_by_the_commands(cli, mac_zip):
    Path("R.ZIP").write_bytes(mac_zip)
    for command in ("verify", "ingest"):
        reports = cli(command, "R.ZIP", "--json").reports
        assert [(report["file"], report["anchor"]["status"]) for report in reports] == [
            ("R.ZIP/in/a.JSON", "pending"),
            ("R.ZIP/in/b.Jwt", "none"),
        ]


def test_a_zip_is_read_by_the_api_and_the_admin(api, admin_client, mac_zip):
    assert api.generic("POST", "/api/v1/receipts", mac_zip, "application/zip").status_code == 201
    assert "0 new, 2 already archived, 0 refused" in text_of(
        admin_client.post("/admin/upload/", {"files": upload("r.zip", mac_zip)})
    )


@pytest.mark.parametrize(
    ("make", "cause"),
    [
        (lambda: zipped({"a": bytes(129 * MIB), "b": bytes(129 * MIB)}), "256 MiB"),
        (lambda: zipped({"a": envelope()})[:-30], "damaged or cut"),
        (lambda: zipped({"a": envelope()}, zipfile.ZIP_BZIP2), "unusual compression"),
        (lambda: zipped({"a": envelope()}, zipfile.ZIP_STORED).replace(b"ALLOW", b"DENY!"), "damaged inside"),
        (lambda: zipped({"inner.zip": zipped({"a": envelope()})}), "a ZIP file"),
        (lambda: zipped({"[Content_Types].xml": b"<x/>"}), "Office document"),
        (lambda: zipped({".DS_Store": b""}), "no receipt"),
    ],
    ids=range(7),
)
def test_a_zip_that_cannot_be_read_says_why(cli, make, cause):
    Path("r.zip").write_bytes(make())
    called = cli("ingest", "r.zip")
    assert (called.status, Receipt.objects.count()) == (1, 0)
    assert cause in called.text


def test_odd_paths_cost_no_other_file(cli):
    Path("in").mkdir()
    os.mkfifo("in/pipe")
    Path("in/a").write_bytes(envelope())
    assert cli("ingest", "x" * 300, "in").status == 2
    assert Receipt.objects.count() == 1


def test_two_uploads_of_one_name_are_both_read(admin_client):
    admin_client.post("/admin/upload/", {"files": [upload("r.json", receipt) for receipt in envelopes(2)]})
    assert Receipt.objects.count() == 2


def test_an_oversized_upload_is_refused_unread(admin_client):
    assert admin_client.post("/admin/upload/", {}, CONTENT_LENGTH=str(65 * MIB)).status_code == 413


def test_the_admin_checks_a_file_against_the_receipt_that_seals_it(admin_client):
    file = os.urandom(3 * MIB + 5)
    ours, theirs = (
        seal(measure("a.pdf", BytesIO(file)), "test").token.encode(),
        bitseal_manifest(NEW, ISSUER, ROTATION, "a.pdf", file),
    )
    put(theirs)
    for receipt in (ours, theirs):
        page = f"{row_of(receipt).get_absolute_url()}check-file/"
        for content, answer in ((file, "This file was sealed by"), (file[:-1], "does not match the seal")):
            assert answer in text_of(admin_client.post(page, {"file": upload("a.pdf", content)}, follow=True))
