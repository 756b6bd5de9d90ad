"""Both proofs of time on the pages, and which one counts."""

import pytest

from anchorhold.home import set_up
from anchoring import tasks
from anchoring.models import Timestamp
from archive.operations.anchor_pass import anchor_now
from evidence.base.encoding import sha256
from evidence.base.times import DAY, readable_time, to_ms
from evidence.timestamps.headers import Network
from tests.support.authority import REAL_POLICY
from tests.support.pages import staff_as, staff_with, text_of, upload
from tests.support.samples import ISSUER, KEY_SET, envelope
from tests.support.store import behind_the_back, confirm, import_keys, put

RECEIPT = envelope()
PAGE = f"/admin/receipts/{sha256(RECEIPT).hex()}/"


def stamp_time():
    return readable_time(to_ms(Timestamp.objects.earliest("pk").stamped_at))


def test_the_page_shows_both_proofs_and_that_the_timestamp_counts(archive, authority, chain, admin_client):
    put(RECEIPT)
    assert "Timestamp ○ Waiting" in text_of(admin_client.get(PAGE))
    confirm(chain)
    text = text_of(admin_client.get(PAGE))
    assert f"Practice timestamp {stamp_time()}" in text
    assert "Here it proves nothing. This proof counts: it proves the earlier time. Related receipts" in text
    assert "Practice timestamp (counts) 20" in text
    assert "Practice anchor 20" in text
    assert "What counts is the timestamp of 'Anchorhold practice authority'" in text
    assert "Whether its certificate was revoked is not checked" in text
    assert "Read the note" not in text


def test_the_page_says_when_bitcoin_counts(archive, authority, chain, clock, admin_client):
    authority.fail((503, b""))
    put(RECEIPT)
    confirm(chain)
    authority.fail(None)
    clock.offset_ms = DAY
    anchor_now()
    clock.offset_ms = 0  # within the session
    text = text_of(admin_client.get(PAGE))
    assert "This proof counts: it proves the earlier time. Practice timestamp" in text
    assert "Practice anchor (counts) 20" in text
    assert "What counts is block " in text


def test_a_real_archive_with_no_calendar(db, settings, authority, admin_client, tmp_path, monkeypatch):
    settings.NETWORK, settings.FORK_GUARD_FOLDER = Network.MAINNET, tmp_path
    authority.fields = {"policy": REAL_POLICY}
    monkeypatch.setattr("anchorhold.home.call_command", lambda *_, **__: None)
    set_up("test")
    import_keys(KEY_SET, ISSUER)
    put(RECEIPT, ahead := envelope(at=4_000_000_000_000))
    anchor_now()
    put(envelope(amount=2))
    tasks.sequence()
    text = text_of(admin_client.get(PAGE))
    assert f"An authority attests {stamp_time()}" in text
    assert "Anchor ○ Not in use" in text
    assert "Timestamp ✓ Passed" in text
    assert [words for words in ("qualified", "Bitcoin proves", "waiting", "No proof") if words in text] == []
    warned = text_of(admin_client.get(f"/admin/receipts/{sha256(ahead).hex()}/"))
    assert warned.index("6. Timestamp") < warned.index("but it already existed at")
    listed = text_of(admin_client.get("/admin/receipts/"))
    assert (listed.count("✓ Timestamp only"), listed.count("○ Not yet confirmed")) == (2, 1)


def test_an_untrusted_token_could_not_be_checked_and_a_damaged_one_failed(
    archive, authority, start_authority, admin_client
):
    put(RECEIPT)
    anchor_now()
    authority.roots.write_bytes(start_authority("Other").roots.read_bytes())
    text = text_of(admin_client.get(PAGE))
    assert "Nothing that counts" in text
    assert "Timestamp ○ Could not check" in text
    assert "Download timestamp" not in text
    behind_the_back("anchoring_timestamp", "UPDATE {} SET content = %s", b"junk")
    assert "Failed below: timestamp." in text_of(admin_client.get(PAGE))
    assert admin_client.get(f"/admin/timestamps/{Timestamp.objects.get().digest}/token/").status_code == 409


@pytest.mark.parametrize("page", [PAGE, "/admin/anchoring/timestamp/"])
def test_staff_download_the_token_and_its_checkpoint(archive, authority, page):
    put(RECEIPT)
    anchor_now()
    row, officer, outsider = Timestamp.objects.get(), staff_as("compliance officer"), staff_with()
    base, name = f"/admin/timestamps/{row.digest}/", f"practice-checkpoint-{row.checkpoint_id}"
    for part, content, suffix in (("token/", row.content, ".tsr"), ("checkpoint/", row.checkpoint.note, "")):
        assert base + part in officer.get(page).text
        answer = officer.get(base + part)
        assert (answer.content, answer["Content-Disposition"]) == (
            content,
            f'attachment; filename="{name}{suffix}"',
        )
        assert outsider.get(base + part).status_code == 403
    assert outsider.get(page).status_code == 403
    for wrong in (f"{base}other/", "/admin/timestamps/00/token/", "/admin/timestamps/%00/token/"):
        assert officer.get(wrong).status_code == 404


def test_a_token_that_came_with_the_receipt_is_shown_listed_and_given_back(archive, authority, admin_client):
    put(RECEIPT)
    token = authority.authority.stamp(RECEIPT, 1_760_000_000_000)
    admin_client.post(f"{PAGE}add-proof/", {"file": upload("old.tsr", token)})
    assert "Practice timestamp" in text_of(admin_client.get("/admin/receipts/"))
    anchor_now()
    page = admin_client.get(PAGE)
    said = "Timestamped by 'Anchorhold practice authority' at 2025-10-09 08:53:20 UTC."
    assert f"Proofs from elsewhere {said}" in text_of(page)
    assert "It came with the receipt." in text_of(page)
    answer = admin_client.get(f"{PAGE}received/{page.context['received_proofs'][0].link.pk}/proof/")
    assert (answer.content, answer["Content-Disposition"][-10:]) == (token, '.json.tsr"')


def test_a_list_does_not_call_a_receipt_timestamped_for_a_strangers_token(
    archive, authority, start_authority, admin_client
):
    put(RECEIPT)
    token = start_authority("Stranger").authority.stamp(RECEIPT, 1_760_000_000_000)
    admin_client.post(f"{PAGE}add-proof/", {"file": upload("old.tsr", token)})
    assert "○ Not yet confirmed" in text_of(admin_client.get("/admin/receipts/"))
    authority.roots.unlink()
    assert "○ Not yet confirmed" in text_of(admin_client.get("/admin/receipts/"))
