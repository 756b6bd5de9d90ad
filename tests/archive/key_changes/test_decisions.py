"""Accepting held changes, the overlap, and recovery from a stolen key."""

import csv
from datetime import timedelta
from pathlib import Path

import pytest
from django.utils import timezone

from archive.key_changes.impact import SampleLimit
from archive.verification.queue import run_rechecks
from evidence.base.encoding import sha256
from evidence.base.times import DAY, iso_time
from groundwork.clock import now_ms
from groundwork.sweeps import SweepBudget
from keys.models import Issuer
from tests.support.pages import body_of, confirmed, press_confirm, staff_with, text_of, to_confirm
from tests.support.samples import ISSUER, NEW, OLD, ROTATION, START, STRANGER, envelope, jwk, key_set, token
from tests.support.store import codes, confirm, import_keys, put, report_of, row_of

THEFT = ROTATION + 10 * DAY
EARLY, LATE, UNTOUCHED = envelope(amount=1), token(sub="=HYPERLINK(1)"), envelope(OLD, START)
BACKDATED = envelope(NEW, START)


def issuer_page():
    return f"/admin/issuers/{Issuer.objects.get(name=ISSUER).pk}/"


@pytest.fixture
def held(archive):
    put(BACKDATED, EARLY)
    return import_keys(key_set(jwk(NEW, START)), ISSUER)[0].snapshot


@pytest.fixture
def stolen(archive, chain):
    put(EARLY, UNTOUCHED)
    confirm(chain, at_ms=THEFT - DAY)
    put(LATE)
    confirm(chain, at_ms=THEFT + DAY)


def test_the_command_shows_the_effect_of_held_changes_before_accepting(cli, held):
    assert held in cli("keys", "list").text
    assert "From signer_authority_failed to authentic: 1" in cli("keys", "accept", held, "--dry-run").text
    assert row_of(BACKDATED).current.verdict == "signer_authority_failed"
    assert cli("keys", "accept", held).status == 0
    assert "accepted held changes" in row_of(BACKDATED).verifications.get(verdict="authentic").cause
    assert cli("keys", "accept", held).status == 2


def test_the_admin_accepts_only_what_was_shown(admin_client, held):
    assert "moves the start of 'new' back" in text_of(admin_client.get(issuer_page()))
    page = f"/admin/issuers/events/{held}/accept/"
    shown = admin_client.get(page)
    assert "Key had no authority ✓ Authentic 1" in text_of(shown)
    assert "Nothing has happened yet" in text_of(admin_client.post(page))
    import_keys(key_set(jwk(STRANGER, now_ms())), ISSUER)
    assert "Something changed" in text_of(press_confirm(admin_client, shown))
    assert report_of(BACKDATED).verdict == "signer_authority_failed"
    confirmed(admin_client, page)
    assert report_of(BACKDATED).verdict == "authentic"


def test_deciding_needs_its_permission(held):
    viewer = staff_with("view_issuer", "view_receipt")
    pages = [
        f"/admin/issuers/events/{held}/accept/",
        f"{issuer_page()}revoke/",
        f"{issuer_page()}overlap/on/",
    ]
    assert {
        viewer.post(page).status_code for page in [*pages, "/admin/issuers/import/", "/admin/issuers/watch/"]
    } == {403}


def test_a_snapshot_can_be_proved_later(admin_client, held, chain):
    confirm(chain)
    document, record, proof = (
        admin_client.get(f"/admin/issuers/events/{held}/download/{part}/").content
        for part in ("document", "record", "proof")
    )
    assert document == key_set(jwk(NEW, START))
    assert sha256(document).hex().encode() in record
    assert sha256(record) in proof


def test_the_overlap_is_off_by_default_and_holds_only_for_30_days_after_the_cutover(
    cli, empty_archive, monkeypatch
):
    cutover = now_ms() - 29 * DAY
    import_keys(key_set(jwk(OLD, START, cutover), jwk(NEW, cutover)), ISSUER)
    in_time, too_late, before_any_key = (envelope(NEW, at) for at in (cutover - 1, cutover - 2, START - 1))
    assert put(in_time, before_any_key)[0].report.verdict == "signer_authority_failed"
    cli("keys", "overlap", "on", "--issuer", ISSUER)
    later = timezone.now() + timedelta(days=2)
    monkeypatch.setattr(timezone, "now", lambda: later)
    put(too_late)
    assert [codes(report_of(each)) for each in (in_time, too_late, before_any_key)] == [
        {"overlap_accepted"},
        {"outside_window"},
        {"outside_window"},
    ]


def assert_split(rows):
    assert [(row["id"], row["subject"]) for row in csv.DictReader(rows)] == [
        (sha256(LATE).hex(), "'=HYPERLINK(1)")
    ]
    run_rechecks(SweepBudget())
    assert [row_of(each).current.verdict for each in (EARLY, LATE, UNTOUCHED)] == [
        "authentic",
        "signer_authority_failed",
        "authentic",
    ]
    assert "predates_compromise" in codes(report_of(EARLY))
    assert "declared the key 'new' stolen" in row_of(LATE).verifications.latest("pk").cause
    assert row_of(LATE).verifications.filter(verdict="authentic").exists()


@pytest.mark.cannot("A thief of an issuer's key", "Get an anchor from before the theft")
def test_revoking_splits_a_stolen_keys_receipts(cli, stolen):
    revoke = ["keys", "revoke", "new", "--issuer", ISSUER, "--compromised-since", iso_time(THEFT)]
    assert cli(*revoke, "--dry-run").text.endswith("still authentic: 1\nSuspect: 1\n")
    assert report_of(LATE).verdict == "authentic"
    assert cli(*revoke, "--csv", "suspects.csv").status == 0
    assert_split(Path("suspects.csv").read_text(encoding="utf-8-sig").splitlines())


def test_the_admin_does_the_same(admin_client, stolen):
    page = f"{issuer_page()}revoke/?kid=new&since={iso_time(THEFT)}"
    shown = to_confirm(admin_client, page)
    assert "counts as stolen since 2025-06-11 00:00:00 UTC." in text_of(shown)
    assert "Stay authentic 1 Anchored before that time. Become suspect 1" in text_of(shown)
    before = body_of(admin_client.get(f"{page}&csv=1"))
    press_confirm(admin_client, shown)
    assert body_of(admin_client.get(f"{issuer_page()}suspects/?kid=new")) == before
    assert_split(before.decode("utf-8-sig").splitlines())


def test_a_page_says_how_many_receipts_it_left_untried(admin_client, stolen, monkeypatch):
    theft = f"{issuer_page()}revoke/?kid=new&since={iso_time(THEFT)}"
    overlap = f"{issuer_page()}overlap/on/"
    assert not any("Not tried" in text_of(to_confirm(admin_client, page)) for page in (theft, overlap))
    monkeypatch.setattr("archive.admin.pages.key_decisions.IN_A_PAGE", SampleLimit(map, newest=1))
    shown = text_of(to_confirm(admin_client, theft))
    assert all(part in shown for part in ("Stay authentic 0", "Become suspect 1", "Not tried: 1."))
    shown = text_of(admin_client.get(overlap))
    assert all(part in shown for part in ("stay as they are: 1.", "Not tried: 2."))
    from_the_start = f"{issuer_page()}revoke/?kid=new&since={iso_time(ROTATION)}&csv=1"
    assert len(body_of(admin_client.get(from_the_start)).splitlines()) == 1 + 2


@pytest.mark.cannot("Whoever controls an issuer's URL", "Gain time")
def test_a_later_document_does_not_undo_a_revocation(cli, stolen):
    cli("keys", "revoke", "new", "--issuer", ISSUER, "--compromised-since", iso_time(THEFT))
    import_keys(key_set(jwk(NEW, ROTATION), jwk(NEW, now_ms(), kid="renamed")), ISSUER)
    assert "key_compromised" in codes(put(token(header={"kid": "renamed"}, issued_at_ms=now_ms()))[0].report)


@pytest.mark.parametrize(
    ("kid", "since", "cause"),
    [("nope", "2025-01-01", "known keys: 'new', 'old'"), ("new", "2999-01-01", "future")],
)
def test_a_mistaken_revocation_is_refused(cli, archive, kid, since, cause):
    called = cli("keys", "revoke", kid, "--issuer", ISSUER, "--compromised-since", since)
    assert called.status == 2
    assert cause in called.stderr


def test_decisions_are_only_about_another_issuer_that_has_a_history(cli, archive):
    for issuer, cause in ((archive.issuer, "only for other issuers"), ("nobody", "no key")):
        assert cause in cli("keys", "overlap", "on", "--issuer", issuer).stderr
        assert cause in cli("keys", "end", "new", "--issuer", issuer, "--at", "2026-01-01").stderr
    assert "no snapshot" in cli("keys", "accept", "0" * 64).stderr


def test_the_home_page_names_an_issuer_only_while_its_changes_are_held(cli, admin_client, held):
    assert "has held changes" in text_of(admin_client.get("/admin/"))
    cli("keys", "accept", held)
    assert "has held changes" not in text_of(admin_client.get("/admin/"))


def test_a_change_of_another_issuers_keys_does_not_void_a_preview(admin_client, held):
    page = f"/admin/issuers/events/{held}/accept/"
    shown = admin_client.get(page)
    import_keys(key_set(jwk(OLD, START)), "another")
    assert press_confirm(admin_client, shown).status_code == 302
