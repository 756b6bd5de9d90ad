"""Ending a key, and taking a mistake back: by command and in the admin."""

import io
import re
from pathlib import Path

import pytest
from django.contrib.auth.models import Group, User
from django.test import Client

from archive.operations.integrity_check import check_integrity
from archive.verification.queue import run_rechecks
from archive.verification.verifier import verify_one
from evidence.base.ed25519 import fingerprint
from evidence.base.fingerprints import grouped
from evidence.base.times import DAY, iso_time
from groundwork.sweeps import SweepBudget
from keys.issuers.decisions import compromise
from keys.models import Issuer, KeyEvent, KeySource
from keys.own.signer import own_history
from keys.store.events import events_of
from tests.keys.issuers.test_registry_and_bare_keys import roots
from tests.support.pages import confirmed, hidden_fields, press_confirm, staff_with, text_of, to_confirm
from tests.support.samples import (
    ISSUER,
    KEY_SET,
    NEW,
    OLD,
    ROTATION,
    START,
    STRANGER,
    envelope,
    jwk,
    key_set,
    token,
)
from tests.support.store import codes, import_keys, put, report_of, row_of

pytestmark = pytest.mark.usefixtures("archive")
RECEIPT, OLDER = envelope(NEW, ROTATION + DAY), envelope(OLD, START)


def newest():
    return events_of(ISSUER)[-1].digest


def issuer_page():
    return f"/admin/issuers/{Issuer.objects.get(name=ISSUER).pk}/"


def officer(name):
    user = User.objects.create_user(name, password="a long password", is_staff=True)
    user.groups.add(Group.objects.get(name="key officer"))
    browser = Client()
    browser.force_login(user)
    return browser


@pytest.fixture
def theft(archive):
    put(RECEIPT, OLDER)
    digest = compromise(ISSUER, "new", ROTATION, "a slip").record("test").digest
    run_rechecks(SweepBudget())
    return digest


@pytest.mark.parametrize(
    "mistake",
    [
        ("revoke", "new", "--issuer", ISSUER, "--compromised-since", "2015-01-01"),
        ("end", "new", "--issuer", ISSUER, "--at", iso_time(ROTATION + 1)),
        ("import", "wrong.json", "--issuer", ISSUER),
    ],
    ids=lambda arguments: arguments[0],
)
def test_a_mistake_is_taken_back_and_the_receipts_that_it_spoiled_say_so(cli, mistake):
    put(RECEIPT, OLDER)
    Path("wrong.json").write_bytes(key_set(jwk(NEW, ROTATION, ROTATION + 1)))
    assert cli("keys", *mistake).status == 0
    retract = ("keys", "retract", newest(), "--reason", "A slip")
    shown = cli(*retract, "--dry-run").text
    assert "From signer_authority_failed to authentic: 1" in shown
    assert "Afterwards it is valid from 2025-06-01 00:00:00 UTC onwards." in shown
    assert row_of(RECEIPT).current.verdict == "signer_authority_failed"
    assert cli(*retract).status == 0
    assert row_of(RECEIPT).current.verdict == "authentic"
    assert (codes(report_of(RECEIPT)), codes(report_of(OLDER))) == ({"decision_retracted"}, set())
    assert "retracted already" in cli(*retract).stderr
    assert list(check_integrity()) == []


def test_an_acceptance_and_the_overlap_can_be_retracted(cli):
    put(backdated := envelope(NEW, START))
    cli("keys", "accept", import_keys(key_set(jwk(NEW, START)), ISSUER)[0].snapshot)
    assert report_of(backdated).verdict == "authentic"
    cli("keys", "retract", newest(), "--reason", "The issuer denies it")
    assert "change_held" in codes(report_of(backdated))
    cli("keys", "overlap", "on", "--issuer", ISSUER)
    cli("keys", "retract", newest(), "--reason", "Wrong issuer")
    assert not verify_one(row_of(backdated)).history.allows_overlap


def test_a_retraction_can_be_retracted(cli, theft):
    cli("keys", "retract", theft, "--reason", "It was not stolen")
    cli("keys", "retract", newest(), "--reason", "It was")
    assert (row_of(RECEIPT).current.verdict, codes(report_of(RECEIPT))) == (
        "signer_authority_failed",
        {"key_compromised"},
    )


def test_a_retracted_document_has_no_effect_when_it_comes_again(cli, server, admin_client):
    def serve(document):
        server.faults["/keys"] = (200, document)
        return cli("keys", "watch", f"{server.url}/keys", "--issuer", ISSUER)

    put(RECEIPT)
    serve(bad := key_set(jwk(NEW, ROTATION, ROTATION + 1)))
    cli("keys", "retract", newest(), "--reason", "A test document")
    assert "was retracted" in serve(bad).stderr
    assert KeySource.objects.get().is_stale
    assert serve(KEY_SET).status == 0
    assert "was retracted" in serve(b" " + bad).stderr
    Path("again.json").write_bytes(bad)
    assert "was retracted" in cli("keys", "import", "again.json", "--issuer", ISSUER).text
    assert report_of(RECEIPT).verdict == "authentic"


def test_a_signature_by_a_key_of_a_retracted_import_is_not_called_invalid(cli):
    import_keys(key_set(jwk(STRANGER, 2**62)), ISSUER)
    cli("keys", "retract", newest(), "--reason", "Another issuer's file")
    [outcome] = put(token(STRANGER, header={"kid": "stranger"}))
    assert (outcome.report.verdict, outcome.report.signature_valid) == ("signer_authority_failed", True)


def test_events_about_the_archives_own_keys_and_about_root_keys_stand(cli):
    import_keys(roots())
    kid = own_history().windows[0].kid
    assert (
        cli("keys", "revoke", kid, "--compromised-since", "2020-01-01", "--yes").stderr.count(
            "before the key's start"
        )
        == 1
    )
    for event in KeyEvent.objects.exclude(issuer=ISSUER):
        assert (
            "Only an event about another issuer"
            in cli("keys", "retract", event.digest, "--reason", "x").stderr
        )


def test_a_retraction_needs_an_event_with_an_effect_and_a_reason(cli, theft):
    import_keys(b" " + KEY_SET, ISSUER)
    seen = KeyEvent.objects.get(type="document_seen").digest
    for event, reason, cause in (
        ("nope", "x", "no key event"),
        (seen, "x", "no effect"),
        (theft, " ", "needs a reason"),
    ):
        called = cli("keys", "retract", event, "--reason", reason)
        assert (called.status, cause in called.stderr) == (2, True)


def test_the_events_are_listed_oldest_first(cli, theft):
    cli("keys", "retract", theft, "--reason", "Wrong \x1b[2J year")
    listed = cli("keys", "events", "--issuer", ISSUER, "--json").reports
    assert [event["type"] for event in listed] == ["snapshot", "compromise_declared", "event_retracted"]
    assert [event["retracted_by"] for event in listed] == [None, listed[2]["id"], None]
    text = cli("keys", "events").text
    assert ("RETRACTED. test declared" in text, "set up the archive" in text, "\x1b" in text) == (
        True,
        True,
        False,
    )
    assert cli("keys", "events", "--issuer", "nobody").status == 2


def test_two_officers_retract_by_command(cli, theft, monkeypatch):
    def as_officer(name):
        monkeypatch.setattr("sys.stdin", io.StringIO("a long password\n"))
        return cli(*retract, "--as", name)

    officer("first"), officer("second")
    retract = ("keys", "retract", theft, "--reason", "A slip")
    assert ("--as USER" in cli(*retract).stderr, cli(*retract, "--dry-run").status) == (True, 0)
    assert "Proposed." in as_officer("first").text
    assert "Another key officer" in as_officer("first").stderr
    assert report_of(RECEIPT).verdict == "signer_authority_failed"
    assert "first has proposed this" in as_officer("second").text
    assert row_of(RECEIPT).verifications.latest("pk").cause.startswith("first and second retracted")


def test_two_officers_retract_in_the_admin(theft):
    first, second = officer("first"), officer("second")
    page = f"/admin/issuers/events/{theft}/retract/?reason=A+slip"
    assert "Key had no authority ✓ Authentic 1" in text_of(to_confirm(first, page))
    stale = to_confirm(second, page)
    confirmed(first, page)
    assert "waits for a second key officer" in text_of(second.get("/admin/"))
    assert "Another key officer must confirm it" in text_of(confirmed(first, page))
    assert "Something changed" in text_of(press_confirm(second, stale))
    assert report_of(RECEIPT).verdict == "signer_authority_failed"
    assert "first proposes to retract" in text_of(second.get(issuer_page()))
    confirmed(second, page)
    assert report_of(RECEIPT).verdict == "authentic"
    assert "waits for a second key officer" not in text_of(second.get("/admin/"))
    assert re.search(r"Reason: a slip \S+ Retracted", text_of(second.get(issuer_page())))


def test_one_officer_withdraws_a_proposal_and_it_cannot_be_confirmed_then(theft):
    first, second = officer("first"), officer("second")
    page = f"/admin/issuers/events/{theft}/retract/?reason=A+slip"
    confirmed(first, page)
    confirmed(first, f"/admin/issuers/events/{newest()}/retract/?reason=No")
    confirmed(second, page)
    assert report_of(RECEIPT).verdict == "signer_authority_failed"


def test_ending_and_retracting_need_their_permissions(theft):
    viewer, importer = staff_with("view_issuer"), staff_with("view_issuer", "manage_issuers")
    assert viewer.post(f"{issuer_page()}end/?kid=new&at=2025-07-01&reason=").status_code == 403
    assert importer.post(f"/admin/issuers/events/{theft}/retract/?reason=x").status_code == 403


def test_the_admin_ends_a_key_at_the_time_that_it_showed(admin_client):
    put(RECEIPT)
    assert "Continue…" in text_of(admin_client.get(f"{issuer_page()}end/?kid=new"))
    assert "has no key" in text_of(
        to_confirm(admin_client, f"{issuer_page()}end/?kid=x&at=2025-06-02&reason=")
    )
    page = f"{issuer_page()}end/?kid=new&at=2025-06-02&reason=Retired"
    shown = to_confirm(admin_client, page)
    assert "until 2025-06-02 00:00:00 UTC" in text_of(shown)
    assert not re.search(r'<input type="text"|<select|<textarea', shown.text)
    assert b'value="2025-06-02"' in admin_client.post(page, hidden_fields(shown) | {"change": ""}).content
    press_confirm(admin_client, shown)
    assert codes(report_of(RECEIPT)) == {"outside_window"}


def test_a_date_that_looks_mistyped_gets_a_warning(cli, admin_client):
    def warnings(*arguments):
        return cli("keys", *arguments, "--issuer", ISSUER, "--dry-run").stderr

    assert "before the key's start" in warnings(
        "revoke", "new", "--compromised-since", iso_time(ROTATION - 1)
    )
    assert "key's start" not in warnings("revoke", "new", "--compromised-since", iso_time(ROTATION))
    assert "before the key's start" in text_of(
        to_confirm(admin_client, f"{issuer_page()}revoke/?kid=new&since=2015-06-01")
    )
    assert "no authority at all" in warnings("end", "new", "--at", iso_time(ROTATION))
    assert "no authority at all" not in warnings("end", "new", "--at", iso_time(ROTATION + 1))
    assert "has ended by then already" in warnings("end", "old", "--at", iso_time(ROTATION))


def test_a_fingerprint_names_one_of_the_keys_that_had_a_kid(cli, admin_client):
    later = envelope(STRANGER, ROTATION + 20 * DAY)
    put(RECEIPT, later)
    cli(
        "keys",
        "accept",
        import_keys(key_set(jwk(STRANGER, ROTATION + 10 * DAY, kid="new")), ISSUER)[0].snapshot,
    )
    options = ("--issuer", ISSUER, "--compromised-since", iso_time(ROTATION + 30 * DAY))
    both = cli("keys", "revoke", "new", *options, "--dry-run")
    assert (grouped(fingerprint(STRANGER.public_key)) in both.stderr, "Suspect: 2" in both.text) == (
        True,
        True,
    )
    assert (
        f"revoke/?kid={fingerprint(STRANGER.public_key)}".encode() in admin_client.get(issuer_page()).content
    )
    for typed in (fingerprint(STRANGER.public_key), grouped(fingerprint(STRANGER.public_key)).upper()):
        assert "Suspect: 1" in cli("keys", "revoke", typed, *options).text
    assert [report_of(each).verdict for each in (RECEIPT, later)] == ["authentic", "signer_authority_failed"]


def test_a_retraction_that_was_taken_back_needs_both_officers_again(theft):
    def both_retract(event):
        for browser in officers:
            confirmed(browser, f"/admin/issuers/events/{event}/retract/?reason=x")

    officers = [officer("first"), officer("second")]
    both_retract(theft)
    both_retract(newest())
    confirmed(officers[0], f"/admin/issuers/events/{theft}/retract/?reason=x")
    assert report_of(RECEIPT).verdict == "signer_authority_failed"
