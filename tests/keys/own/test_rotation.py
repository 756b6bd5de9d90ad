import io
import json
from pathlib import Path
from xml.etree import ElementTree

import jwt
import pytest
from django.contrib.auth.models import Permission, User
from django.db import DatabaseError

from anchoring.models import Checkpoint
from archive.ingest.seal import seal
from archive.operations.anchor_pass import anchor_now
from archive.operations.integrity_check import check_integrity
from evidence.base import ed25519
from evidence.base.canonical import canonicalize
from evidence.base.encoding import from_base64url
from evidence.base.times import DAY, HOUR
from evidence.files.seal import FileFacts
from evidence.key_history.ceremony import statement_of
from groundwork.clock import now_ms
from groundwork.notices import send_due
from groundwork.sweeps import SweepBudget
from keys import tasks
from keys.issuers.decisions import NotPossible
from keys.models import HeldKey, PrivateKey
from keys.own import ceremonies, rotation, signer
from keys.own.rotation_season import rotation_warning
from keys.own.signer import own_history
from tests.support.pages import confirmed, text_of, upload
from tests.support.samples import NEW, OLD, ROTATION, START, STRANGER, jwk, key_set, ms, token
from tests.support.store import codes, confirm, put, report_of

DOCUMENTS = ["cycles-jwks.json", "bitseal-authority-key.json", "registry-entry.json"]


@pytest.fixture(autouse=True)
def _founded_in_march(clock, request):
    clock.go_to(ms("2030-03-01"))
    request.getfixturevalue("empty_archive")


def new_seal(name="a.txt"):
    return seal(FileFacts(name, "ab" * 32, 1), "test").token.encode()


def rotate(**plan):
    return rotation.propose(rotation.Plan(**plan), "test")


def kids():
    return [window.kid for window in own_history().windows]


def officer(name):
    user = User.objects.create_user(name, password="a long password", is_staff=True)
    user.user_permissions.set(
        Permission.objects.filter(codename__in=["manage_own_keys", "view_issuer", "view_receipt"])
    )
    return user


def test_seals_from_four_eras_verify_under_each_document_and_with_pyjwt(cli, client, clock, chain):
    seals = [new_seal()]
    for days, arguments in ((200, ["rotate", "--now"]), (100, ["rotate", "--now"]), (5, ["rollback"])):
        clock.offset_ms += days * DAY
        assert cli("keys", *arguments, *([kids()[1]] if arguments == ["rollback"] else [])).status == 0
        seals.append(new_seal())
        confirm(chain)
    Path("seals").write_bytes(b"\n".join(seals))
    Path("revocations").write_bytes(client.get("/.well-known/revocations.json").content)
    for name in DOCUMENTS:
        Path("keys").write_bytes(client.get(f"/.well-known/{name}").content)
        reports = cli("verify", "seals", "--keys", "keys", "--keys", "revocations", "--json").reports
        assert [(report["verdict"], report["kid"]) for report in reports] == [
            ("authentic", kid) for kid in kids()
        ]
    key_set = jwt.PyJWKSet.from_dict(client.get("/.well-known/cycles-jwks.json").json())
    for each in seals:
        assert jwt.decode(
            each, key_set[jwt.get_unverified_header(each)["kid"]], ["EdDSA"], {"verify_iat": False}
        )
    assert (Checkpoint.objects.count(), list(check_integrity())) == (3, [])


def test_a_retired_key_is_deprecated_for_90_days_and_then_revoked_for_ever(client, clock):
    sealed = new_seal()
    rotate()
    [old, new] = own_history().windows
    assert old.end_ms == new.start_ms >= now_ms() - 1000
    for days, status, listed in ((89, "deprecated", []), (2, "revoked", ["superseded"])):
        clock.offset_ms += days * DAY
        tasks.refresh_revocations_and_destroy_keys()
        assert [
            key["status"] for key in client.get("/.well-known/registry-entry.json").json()["public_keys"]
        ] == ["active", status]
        revocations = client.get("/.well-known/revocations.json").json()
        assert [key["reason"] for key in revocations["revoked_keys"]] == listed
        signature = from_base64url(revocations.pop("signature")["value"])
        assert ed25519.verifies(new.public_key, canonicalize(revocations), signature)
    assert report_of(sealed).verdict == "authentic"


def test_a_rotation_after_the_clock_stepped_back_keeps_every_seal_in_its_window(clock):
    clock.offset_ms += HOUR
    ahead = new_seal()
    clock.offset_ms -= 2 * HOUR
    rotate()
    assert [report_of(each).verdict for each in (ahead, new_seal())] == ["authentic", "authentic"]


def test_a_seal_that_races_a_rotation_is_signed_again_by_the_new_key(monkeypatch):
    sign, races = signer.sign_with, [rotate]

    def sign_then_lose_the_race(*arguments):
        signature = sign(*arguments)
        while races:
            races.pop()()
        return signature

    monkeypatch.setattr(signer, "sign_with", sign_then_lose_the_race)
    report = report_of(new_seal())
    assert (report.verdict, report.kid) == ("authentic", kids()[1])


def test_a_rotation_that_fails_leaves_nothing_behind(monkeypatch):
    def fail(*_, **__):
        raise DatabaseError("disk full")

    monkeypatch.setattr(ceremonies, "record_event", fail)
    with pytest.raises(DatabaseError):
        rotate()
    assert (len(kids()), HeldKey.objects.count(), PrivateKey.objects.count()) == (1, 1, 1)


def test_a_rollback_leaves_the_gap_with_the_key_that_held_it(clock):
    rotate()
    clock.offset_ms += DAY
    rotate(back_to=kids()[0])
    first, second, third = own_history().windows
    assert (third.public_key, third.start_ms, second.start_ms) == (
        first.public_key,
        second.end_ms,
        first.end_ms,
    )
    assert len(set(kids())) == 3


def test_the_private_key_is_destroyed_after_30_days_and_rollback_ends_with_it(cli, clock):
    assert "A rollback is possible only until then" in cli("keys", "rotate", "--now").text
    for days, held in ((29, 2), (2, 1)):
        clock.offset_ms += days * DAY
        tasks.refresh_revocations_and_destroy_keys()
        assert PrivateKey.objects.count() == held
    assert "has been destroyed" in cli("keys", "rollback", kids()[0]).stderr
    assert "key_destroyed" in {facts["type"] for facts in signer.own_events().values()}


def test_a_revoked_key_cannot_be_rolled_back_but_its_bytes_can_return_as_a_new_key(settings, clock):
    settings.DESTROY_AFTER_DAYS = 365
    rotate()
    clock.offset_ms += 91 * DAY
    with pytest.raises(NotPossible, match="revoked"):
        rotate(back_to=kids()[0])
    rotate(existing=kids()[0])
    assert own_history().windows[2].public_key == own_history().windows[0].public_key


def test_a_scheduled_rotation_is_announced_and_carried_out_by_a_worker(cli, client, clock, mailbox):
    assert cli("keys", "rotate", "--at", "2030-10-15T09:00Z").status == 0
    assert "A new key takes over at 2030-10-15 09:00:00 UTC" in text_of(client.get("/keys/"))
    for time, count in (("2030-10-15T08:59Z", 1), ("2030-10-15T09:00Z", 2), ("2030-10-16", 2)):
        clock.go_to(ms(time) + 1)
        tasks.rotate()
        assert len(kids()) == count
    assert statement_of(ceremonies.ceremony_records()[-1])["occasion"] == "scheduled"
    send_due(SweepBudget())
    assert [(to, subject) for to, subject, _ in mailbox] == [
        (["public@example.org"], "[Anchorhold] Announcement: the key will be rotated"),
        (["public@example.org"], "[Anchorhold] Ceremony: scheduled"),
    ]
    assert "took place" in cli("keys", "rotate", "--at", "2030-12-01").stderr
    feed = ElementTree.fromstring(client.get("/keys/feed.atom").content)
    assert len(feed.findall("{http://www.w3.org/2005/Atom}entry")) == 3


@pytest.mark.parametrize(
    ("now", "at", "cause"),
    [
        ("2030-10-02", "2030-10-15", "14 days of notice"),
        ("2030-03-02", "2030-09-30T23:59Z", "between 1 October and 31 December"),
    ],
)
def test_a_scheduled_rotation_keeps_to_its_season_and_notice(cli, clock, now, at, cause):
    clock.go_to(ms(now))
    assert cause in cli("keys", "rotate", "--at", at).stderr
    assert rotation.open_proposal() is None


@pytest.mark.parametrize(
    ("now", "warning"), [("2030-09-16", ""), ("2030-09-18", "is due"), ("2031-01-01", "is overdue")]
)
def test_the_admin_warns_when_a_rotation_is_due_or_overdue(admin_client, admin_user, clock, now, warning):
    clock.go_to(ms(now) + 1)
    admin_client.force_login(admin_user)
    assert warning in text_of(admin_client.get("/admin/own-keys/"))
    assert bool(rotation_warning()) is bool(warning)


def test_with_two_officers_one_proposes_and_the_other_approves(client):
    first, second = officer("first"), officer("second")
    client.force_login(first)
    confirmed(client, "/admin/own-keys/rotate/", {"reason": "new HSM"})
    assert "Another key officer" in text_of(client.post("/admin/own-keys/approve/"))
    tasks.rotate()
    assert len(kids()) == 1
    client.force_login(second)
    assert "Something changed" in text_of(client.post("/admin/own-keys/approve/", {"confirmed": "another"}))
    assert len(kids()) == 1
    confirmed(client, "/admin/own-keys/approve/")
    statement = statement_of(ceremonies.ceremony_records()[-1])
    assert (statement["actors"], statement["occasion"], statement["reason"]) == (
        ["first", "second"],
        "unscheduled",
        "new HSM",
    )


def test_the_command_line_is_no_way_around_the_second_officer(cli, monkeypatch):
    def as_officer(name, password, *arguments):
        monkeypatch.setattr("sys.stdin", io.StringIO(f"{password}\n"))
        return cli("keys", *arguments, "--as", name).status

    officer("first"), officer("second")
    assert "--as USER" in cli("keys", "rotate", "--now").stderr
    assert as_officer("first", "a long password", "rotate", "--at", "2030-11-01") == 0
    assert [as_officer("first", "a long password", "approve"), as_officer("second", "guess", "approve")] == [
        2,
        2,
    ]
    assert as_officer("second", "a long password", "approve") == 0
    assert as_officer("first", "a long password", "cancel") == 0
    assert rotation.open_proposal() is None


def check_keys(cli, change=lambda document: None, pin=0):
    document = json.loads(cli("keys", "publish", "--format", "ceremonies").stdout)
    change(document)
    Path("chain").write_text(json.dumps(document))
    fingerprint = pin if isinstance(pin, str) else ed25519.fingerprint(own_history().windows[pin].public_key)
    called = cli("check-keys", "chain", "--pin", fingerprint, "--json")
    assert called.status == (called.reports[0]["status"] != "intact")
    return called.reports[0]["status"], [key["follows_from_pin"] for key in called.reports[0]["keys"]]


def test_one_fingerprint_vouches_for_the_whole_chain(cli):
    rotate(), rotate()
    assert check_keys(cli) == check_keys(cli, pin=2) == ("intact", [True] * 3)
    assert check_keys(cli, pin="00" * 32)[0] == "pin_mismatch"
    record = ceremonies.ceremony_records()[1]
    for signature, window in zip(record["signatures"], own_history().windows, strict=False):
        compact = f"{signature['protected']}.{record['payload']}.{signature['signature']}"
        assert jwt.PyJWS().decode(
            compact,
            jwt.PyJWK(
                {"kty": "OKP", "crv": "Ed25519", "x": jwt.utils.base64url_encode(window.public_key).decode()}
            ),
            ["EdDSA"],
        )


@pytest.mark.parametrize(
    "change",
    [
        lambda document: document["ceremonies"].pop(1),
        lambda document: document["ceremonies"].pop(0),
        lambda document: document["ceremonies"][1]["signatures"].pop(0),
        lambda document: document["ceremonies"][1]["signatures"].pop(1),
        lambda document: document["ceremonies"][2].update(payload=document["ceremonies"][1]["payload"]),
        lambda document: document.update(issuer="https://other.example"),
        lambda document: document.update(ceremonies=[5]),
    ],
)
def test_a_changed_chain_is_invalid(cli, change):
    rotate(), rotate()
    assert check_keys(cli, change)[0] == "invalid"


def test_a_lost_key_is_a_break_in_the_chain(cli):
    PrivateKey.objects.all().delete()
    assert "--old-key-lost" in cli("keys", "rotate", "--now").stderr
    assert cli("keys", "rotate", "--now", "--old-key-lost").status == 0
    assert check_keys(cli) == ("break", [True, False])
    anchor_now()
    assert report_of(new_seal()).verdict == "authentic"


def test_earlier_keys_are_taken_but_bad_entries_dropped(cli, empty_archive, client):
    founded = own_history().windows[0].start_ms
    entries = [
        jwk(OLD, START, ROTATION),
        jwk(NEW, 0),
        jwk(STRANGER, START + DAY, START + 2 * DAY, kid="overlapping"),
        jwk(STRANGER, 5, 5, kid="empty"),
        jwk(STRANGER, 1, 2, kid="degenerate", x="AQ" + "A" * 41),
        jwk(OLD, START, ROTATION),
    ]
    Path("earlier").write_bytes(key_set(*entries))
    called = cli("keys", "import-earlier", "earlier")
    assert [(window.kid, window.start_ms, window.end_ms) for window in own_history().windows] == [
        ("old", START, ROTATION),
        ("new", ROTATION, founded),
        (kids()[2], founded, None),
    ]
    assert len(called.stderr.splitlines()) == 5
    old_seal, backdated = (token(key, iss=empty_archive.issuer, iat=START // 1000) for key in (OLD, NEW))
    assert [codes(outcome.report) for outcome in put(old_seal, backdated)] == [set(), {"outside_window"}]
    assert len(client.get("/.well-known/cycles-jwks.json").json()["keys"]) == 3


@pytest.mark.parametrize(
    "document", [b"<html>", key_set(jwk(OLD, START, ms("2031-01-01")))], ids=["unparseable", "into our era"]
)
def test_an_unusable_file_of_earlier_keys_changes_nothing(admin_client, document):
    before = own_history()
    answer = admin_client.post("/admin/own-keys/earlier/", {"file": upload("keys.json", document)})
    assert answer.context["form"].non_field_errors()
    assert own_history() == before
