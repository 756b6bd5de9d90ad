import pytest

from archive.models import AuditEvent, Receipt
from archive.verification.explanation import explain
from archive.verification.verifier import verify_one
from evidence.base.encoding import sha256
from evidence.base.times import readable_time, to_ms
from tests.support.pages import staff_with, text_of
from tests.support.samples import NEW, OLD, START, STRANGER, envelope, token
from tests.support.store import behind_the_back, confirm, delete_receipt, put, row_of

RECEIPT = envelope()
ID = sha256(RECEIPT).hex()
LIST = "/admin/receipts/"
PAGE = f"{LIST}{ID}/"


@pytest.fixture(autouse=True)
def _one_receipt(archive):
    put(RECEIPT)


def test_the_page_keeps_the_three_times_apart_and_says_why_the_key_had_authority(admin_client, chain):
    confirm(chain, at_ms=1_900_000_000_000)
    text = text_of(admin_client.get(PAGE))
    assert "The issuer claims 2025-06-02 00:00:00 UTC" in text
    assert f"We received it {readable_time(to_ms(row_of(RECEIPT).received_at))}" in text
    assert "Practice chain, not Bitcoin 2030-03-17 17:46:40 UTC" in text
    assert "'new', had authority for this issuer from 2025-06-01 00:00:00 UTC onwards" in text
    assert "Bitcoin proves 20" not in text


@pytest.mark.parametrize(
    ("receipt", "signature", "authority"),
    [
        (envelope(OLD, START), "PASSED", "PASSED"),
        (envelope(NEW, START), "PASSED", "FAILED"),
        (RECEIPT.replace(b"1250", b"9250"), "FAILED", "UNKNOWN"),
        (envelope(server_id="https://unknown.example"), "PASSED", "UNKNOWN"),
        (token(iss="unknown"), "UNKNOWN", "UNKNOWN"),
        (token(STRANGER), "UNKNOWN", "FAILED"),
    ],
    ids=["authentic", "backdated", "changed", "no history", "no key at all", "unknown kid"],
)
def test_could_not_check_is_neither_passed_nor_failed(admin_client, receipt, signature, authority):
    put(receipt)
    steps = explain(verify_one(row_of(receipt)))
    assert [step.result.name for step in steps] == ["PASSED", signature, authority, "WAITING", "WAITING"]
    assert all(step.sentences for step in steps)
    assert admin_client.get(row_of(receipt).get_absolute_url()).status_code == 200


def test_reverify_records_who_asked(admin_client):
    assert admin_client.get(f"{PAGE}reverify/").url == PAGE
    assert not AuditEvent.objects.filter(action="receipt.reverified").exists()
    response = admin_client.post(f"{PAGE}reverify/", follow=True)
    assert "recorded in your name: Authentic" in text_of(response)
    assert row_of(RECEIPT).verifications.latest("pk").actor == "admin"
    assert AuditEvent.objects.filter(action="receipt.reverified", actor="admin", subject=ID).count() == 1


def test_reverify_says_when_the_stored_bytes_were_changed(admin_client):
    behind_the_back("archive_receipt", "UPDATE {} SET content = %s", envelope(amount=9))
    text = text_of(admin_client.post(f"{PAGE}reverify/", follow=True))
    assert "Content address ✕ Failed The stored bytes were changed" in text
    assert admin_client.get(f"{PAGE}download/").status_code == 409


def test_reverify_says_when_the_receipt_was_deleted(admin_client):
    delete_receipt(RECEIPT)
    assert "was deleted from the store" in text_of(admin_client.post(f"{PAGE}reverify/"))


def test_a_superuser_can_neither_add_nor_edit_nor_delete(admin_client):
    number = row_of(RECEIPT).pk
    paths = [
        "add/",
        *(f"{name}/{action}/" for name in (ID, number) for action in ("change", "delete")),
        f"{ID}/",
    ]
    assert {
        admin_client.post(base + path, {"post": "yes"}).status_code
        for path in paths
        for base in (LIST, "/admin/archive/receipt/")
    } <= {404, 405}
    admin_client.post(LIST, {"action": "delete_selected", "_selected_action": number, "post": "yes"})
    assert Receipt.objects.get().content == RECEIPT


def test_each_page_needs_its_permission(client):
    pages = [LIST, PAGE, f"{PAGE}download/", f"{PAGE}proof/"]
    outsider, viewer = staff_with(), staff_with("view_receipt")
    assert {client.get(page).status_code for page in pages} == {302}
    assert {outsider.get(page).status_code for page in pages} == {403}
    assert viewer.get(f"{PAGE}download/").content == RECEIPT
    assert viewer.post(f"{PAGE}reverify/").status_code == 403
    assert staff_with("view_receipt", "reverify_receipt").post(f"{PAGE}reverify/").status_code == 302


def test_text_from_a_receipt_stays_text(admin_client):
    attack = "<script>alert(1)</script>"
    hostile = token(header={"kid": attack}, iss=attack, sub=attack)
    put(hostile)
    for page in (LIST, row_of(hostile).get_absolute_url()):
        response = admin_client.get(page)
        assert attack not in response.text
        assert attack in text_of(response)


def test_every_section_opens_and_is_marked_as_practice(admin_client, client, chain):
    admin_client.post(f"{PAGE}reverify/")
    confirm(chain)
    sections = [
        page.url for group in admin_client.get("/admin/").context["navigation"] for page in group.pages
    ]
    for response in [client.get("/admin/login/"), *(admin_client.get(url) for url in ["/admin/", *sections])]:
        assert response.status_code == 200
        assert "Practice archive." in text_of(response)
