"""The bundle of one receipt, ordered from its page."""

import zipfile
from io import BytesIO

import pytest

from archive import tasks
from archive.bundles.export import ExportRequest
from archive.jobs import start_export
from archive.models import AuditEvent, Job
from archive.receipts.filters import Selection
from evidence.base.encoding import sha256
from tests.support.pages import body_of, staff_as, text_of, upload
from tests.support.samples import envelope, token
from tests.support.store import behind_the_back, put

RECEIPT, OTHER = token(exp=4_000_000_000), envelope()
ID, OTHER_ID = sha256(RECEIPT).hex(), sha256(OTHER).hex()
PAGE = f"/admin/receipts/{ID}/"


@pytest.fixture
def officer(archive, settings, tmp_path):
    settings.HOME = tmp_path
    put(RECEIPT, OTHER)
    return staff_as("compliance officer")


def test_one_click_leads_to_the_bundle_with_its_warning_and_its_attachment_encrypted(officer):
    officer.post(f"{PAGE}attach/", {"file": upload("contract.txt", b"The secret terms")})
    job_page = officer.post(f"{PAGE}bundle/").url
    tasks.export()
    text = text_of(officer.get(job_page))
    assert "Receipts: 1." in text
    assert "Tokens that have not expired: 1." in text
    assert "Make a token for its 1 encrypted file" in text
    with zipfile.ZipFile(BytesIO(body_of(officer.get(f"{job_page}download/")))) as bundle:
        files = [bundle.read(name) for name in bundle.namelist()]
    assert RECEIPT in files
    assert [file for file in files if b"The secret terms" in file] == []
    assert AuditEvent.objects.get(action="bundle.exported").actor == "compliance-officer"


def test_a_double_click_orders_one_bundle_and_a_later_click_a_fresh_one(officer):
    first = officer.post(f"{PAGE}bundle/").url
    assert officer.post(f"{PAGE}bundle/").url == first
    tasks.export()
    assert officer.post(f"{PAGE}bundle/").url != first


@pytest.mark.parametrize(
    "other",
    [
        ExportRequest(Selection((ID,)), "someone else"),
        ExportRequest(Selection((OTHER_ID,)), "compliance-officer"),
        ExportRequest(Selection((ID,)), "compliance-officer", attachments="clear"),
    ],
    ids=["person", "receipt", "options"],
)
def test_another_order_is_not_taken_for_this_one(officer, other):
    start_export(other)
    officer.post(f"{PAGE}bundle/")
    assert Job.objects.count() == 2


def test_only_those_who_may_export_see_the_button_and_only_a_post_orders(officer):
    assert "Export as a bundle" in officer.get(PAGE).text
    assert "Export as a bundle" not in staff_as("key officer").get(PAGE).text
    assert officer.get(f"{PAGE}bundle/").url == PAGE
    assert officer.post(f"/admin/receipts/{'0' * 64}/bundle/").status_code == 404
    assert not Job.objects.exists()


def test_a_damaged_receipt_is_exported_as_not_passing(officer):
    behind_the_back("archive_receipt", "UPDATE {} SET content = %s WHERE digest = %s", b"junk", ID)
    job_page = officer.post(f"{PAGE}bundle/").url
    tasks.export()
    assert "Not passing: 1." in text_of(officer.get(job_page))
