from pathlib import Path

import jwt
import pytest

from archive import tasks as archive_tasks
from archive.operations.integrity_check import check_integrity
from evidence.base.encoding import sha256
from evidence.base.times import DAY, HOUR, iso_time
from evidence.files.seal import FileFacts, make_seal
from groundwork.clock import now_ms
from groundwork.models import Notice
from groundwork.notices import send_due
from groundwork.sweeps import SweepBudget
from keys import tasks
from keys.models import PrivateKey
from keys.own.signer import current_signer
from tests.keys.own.test_rotation import DOCUMENTS, check_keys, kids, new_seal, officer, rotate
from tests.support.faulty_server import free_port
from tests.support.pages import confirmed, text_of, to_confirm
from tests.support.store import codes, confirm, put, report_of, row_of


class Theft:
    """One seal is anchored a day before the theft, one is issued after it, and the thief makes a third."""

    def __init__(self, archive, chain, clock):
        self.early = new_seal("early")
        confirm(chain, at_ms=now_ms())
        clock.offset_ms += DAY
        self.since, signer = now_ms(), current_signer()
        self.kid = signer.window.kid
        self.forged = make_seal(
            FileFacts("x", "00" * 32, 1), archive.issuer, self.since - HOUR, self.kid, signer.sign
        ).encode()
        self.late = new_seal("late")
        clock.offset_ms += DAY
        self.revoke = [
            "keys",
            "revoke",
            self.kid,
            "--compromised-since",
            iso_time(self.since),
            "--trigger",
            "laptop lost",
        ]


@pytest.fixture
def theft(empty_archive, chain, clock):
    return Theft(empty_archive, chain, clock)


def test_an_emergency_cuts_over_at_once_with_no_second_approval(cli, theft, client, chain):
    officer("first"), officer("second")
    called = cli(*theft.revoke, "--detected", iso_time(now_ms() - 80 * HOUR))
    assert "still authentic: 1\nSuspect: 1" in called.text
    assert "80.0 hours, over the target of 72" in called.text
    assert report_of(new_seal()).kid == kids()[1]
    assert [report_of(each).verdict for each in (theft.early, theft.late)] == [
        "authentic",
        "signer_authority_failed",
    ]
    assert check_keys(cli) == ("break", [True, False])

    page = client.get("/keys/")
    assert "laptop lost" in text_of(page)
    advisory = client.get(f"/keys/advisories/{page.context['news'][0].document}.json").json()
    assert advisory["suspect_seals"] == [sha256(theft.late).hex()]
    confirm(chain)
    assert list(check_integrity()) == []


@pytest.mark.parametrize("name", DOCUMENTS)
def test_each_document_ends_the_window_at_the_theft_and_marks_it(cli, theft, client, name):
    cli(*theft.revoke)
    Path("keys").write_bytes(client.get(f"/.well-known/{name}").content)
    Path("seals").write_bytes(b"\n".join([theft.forged, theft.late, new_seal()]))
    reports = cli("verify", "seals", "--keys", "keys", "--json").reports
    assert [report["verdict"] == "authentic" for report in reports] == [False, False, True]
    assert reports[0]["window"]["end_ms"] == theft.since
    assert f'"anchorhold_compromised_ms": {theft.since}' in Path("keys").read_text()
    assert client.get("/.well-known/revocations.json").json()["revoked_keys"][0]["reason"] == "key_compromise"


def test_a_stolen_key_never_returns_and_is_destroyed_after_7_days(cli, theft, clock):
    cli(*theft.revoke)
    assert "revoked" in cli("keys", "rollback", theft.kid).stderr
    assert "never return" in cli("keys", "rotate", "--now", "--existing", theft.kid).stderr
    clock.offset_ms += 7 * DAY + 1000
    tasks.refresh_revocations_and_destroy_keys()
    assert PrivateKey.objects.count() == 1


def test_a_retired_key_found_stolen_later_needs_no_cutover_but_breaks_the_chain(cli, theft):
    rotate()
    cli(*theft.revoke)
    assert len(kids()) == 2
    assert check_keys(cli) == ("break", [True, False])


def test_a_cleared_seal_is_replaced_once_and_never_backdated(cli, theft):
    cli(*theft.revoke)
    put(theft.forged)
    assert [cli("keys", "reseal", sha256(each).hex()).status for each in (theft.forged, theft.early)] == [
        1,
        1,
    ]
    [report] = cli("keys", "reseal", "--all-of", theft.kid, "--json").reports
    claims = jwt.decode(report["seal"], options={"verify_signature": False})
    assert (report["verdict"], claims["name"], claims["replaces"]) == (
        "authentic",
        "late",
        sha256(theft.late).hex(),
    )
    assert claims["issued_at_ms"] > theft.since + DAY - HOUR
    assert "already" in cli("keys", "reseal", sha256(theft.late).hex()).stderr
    assert report_of(theft.late).verdict == "signer_authority_failed"


def test_the_admin_does_the_whole_emergency(theft, admin_client):
    page = f"/admin/own-keys/revoke/?kid={theft.kid}&since={iso_time(theft.since)}&reason=leak"
    assert "Become suspect 1" in text_of(to_confirm(admin_client, page))
    assert "within the target of 72" in text_of(confirmed(admin_client, page, follow=True))
    archive_tasks.publish_due_advisories()
    assert "Advisory" in text_of(admin_client.get("/keys/"))
    campaign = f"/admin/own-keys/reseal/?kid={theft.kid}"
    assert admin_client.get(campaign).context["rows"] == [row_of(theft.late)]
    assert "None is waiting" in text_of(
        confirmed(admin_client, campaign, {"seal": sha256(theft.late).hex()}, follow=True)
    )
    assert "Sealed anew as" in text_of(admin_client.get(row_of(theft.late).get_absolute_url()))


def test_a_seal_that_we_never_issued_alerts_staff_also_after_its_key_retired(theft, mailbox, settings):
    rotate()
    assert codes(put(theft.forged)[0].report) == {"not_in_log"}
    port, settings.EMAIL_PORT = settings.EMAIL_PORT, free_port()
    send_due(SweepBudget())
    assert (mailbox, Notice.objects.get(is_alert=True).attempts) == ([], 1)
    settings.EMAIL_PORT = port
    for _ in range(2):
        send_due(SweepBudget(forced=True))
    [(_, subject, text)] = [mail for mail in mailbox if mail[0] == ["staff@example.org"]]
    assert "may be stolen" in subject
    assert sha256(theft.forged).hex() in text
