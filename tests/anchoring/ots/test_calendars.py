import threading
from datetime import timedelta

import pytest
from django.db.models import F
from opentimestamps.core.notary import PendingAttestation
from opentimestamps.core.op import OpSHA256
from opentimestamps.core.timestamp import Timestamp

from anchorhold.practice.chain import PracticeChain
from anchoring.log.sequencer import sequence_and_checkpoint
from anchoring.models import Checkpoint, Endpoint, Incident, Submission
from anchoring.ots.calendars import allowed_promises, configured_calendars
from anchoring.ots.submit import submit_latest
from anchoring.status import anchoring_status
from archive.operations.anchor_pass import anchor_now
from archive.verification.proof_file import proof_bytes
from evidence.timestamps import ots
from groundwork import http
from groundwork.sweeps import SweepBudget
from tests.support.faulty_server import DRIP, HANG, REDIRECT, dead_url, false_attestation
from tests.support.samples import envelope, envelopes
from tests.support.store import confirm, put, report_of, row_of

pytestmark = pytest.mark.lengthy

RECEIPT = envelope()
GARBAGE = {
    "outage": (503, b""),
    "rate limit": (429, b"<html>Slow down</html>"),
    "web page": (200, b"<html>Welcome</html>"),
    "empty": (200, b""),
    "oversized": (200, b"\x08" * 20_000),
    "cut": lambda path, body, honest: (200, honest[1][:-5]),
    "padded": lambda path, body, honest: (200, honest[1] + b"\x00"),
    "endless path": lambda path, body, honest: (200, b"\x08" * 200 + honest[1]),
    "hang": HANG,
    "drip": DRIP,
    "redirect": REDIRECT,
}


@pytest.fixture(autouse=True)
def _one_receipt(archive):
    put(RECEIPT)


def anchor():
    return report_of(RECEIPT).anchor


def test_a_receipt_goes_from_none_to_pending_to_confirmed(chain):
    assert anchor().status == "none"
    anchor_now()
    chain.mine(5)
    anchor_now()
    assert anchor().status == "pending"
    chain.mine()
    anchor_now()
    assert (anchor().status, anchor().height) == ("confirmed", 1)
    assert row_of(RECEIPT).current.anchor_height == 1


@pytest.mark.cannot("A calendar", "Learn anything of a receipt")
def test_many_receipts_cost_one_request_that_shows_only_the_commitment(server, chain):
    seen = []
    server.faults["/digest"] = lambda path, body, honest: seen.append(body) or honest
    put(*envelopes(40))
    confirm(chain)
    anchor_now()
    assert seen == [Checkpoint.objects.get().commitment]
    assert server.count("/timestamp") == 2


def test_all_calendars_are_asked_at_once(settings, start_server):
    servers, together = [start_server() for _ in range(3)], threading.Barrier(3, timeout=5)
    for each in servers:
        each.faults["/digest"] = lambda path, body, honest: (together.wait(), honest)[1]
    settings.CALENDARS = [each.url for each in servers]
    anchor_now()
    assert Submission.objects.count() == 3


@pytest.mark.parametrize(
    ("live", "dead", "stage"),
    [(1, 0, "submitted"), (1, 1, "waiting"), (2, 2, "submitted"), (1, 3, "waiting"), (0, 0, "waiting")],
)
def test_submitted_needs_two_calendars_or_all_if_fewer(settings, start_server, live, dead, stage):
    settings.CALENDARS = [start_server().url for _ in range(live)] + [dead_url() for _ in range(dead)]
    anchor_now()
    status = anchoring_status()
    assert status.stage == stage
    assert (status.obstacle or "").startswith("Anchoring is waiting") is (stage == "waiting")


@pytest.mark.parametrize("step", ["/digest", "/timestamp"])
@pytest.mark.parametrize("garbage", GARBAGE)
def test_a_bad_answer_is_recorded_changes_nothing_and_is_retried(monkeypatch, server, chain, step, garbage):
    if step == "/timestamp":
        anchor_now()
        chain.mine(6)
    before = list(Submission.objects.values_list("proof", "state"))
    monkeypatch.setattr(http, "DEADLINE_SECONDS", 0.3 if garbage in (HANG, DRIP) else 10)
    server.faults[step] = GARBAGE[garbage]
    anchor_now()
    assert list(Submission.objects.values_list("proof", "state")) == before
    assert Incident.objects.get().url == server.url
    assert server.count("/elsewhere") == 0

    http.DEADLINE_SECONDS, server.faults = 10, {}
    confirm(chain)
    assert anchor().status == "confirmed"
    assert not Endpoint.objects.filter(failures__gt=0).exists()


def test_workers_back_off_from_a_failing_calendar(server):
    server.faults["/digest"] = GARBAGE["outage"]
    sequence_and_checkpoint(SweepBudget())
    for _ in range(3):
        submit_latest(SweepBudget())
    assert server.count("/digest") == 1
    Endpoint.objects.update(due_at=F("due_at") - timedelta(seconds=11))
    submit_latest(SweepBudget())
    assert (server.count("/digest"), Incident.objects.get().times) == (2, 2)


@pytest.mark.cannot("A calendar", "Send the archive to a host off its list")
def test_a_promise_from_a_host_off_the_allow_list_is_never_followed(server, start_server, chain):
    outsider = start_server()
    server.faults["/digest"] = lambda path, body, honest: (200, chain.promise(body, outsider.url))
    confirm(chain)
    assert outsider.requests == []
    assert anchor().status == "none"
    assert "allow-list" in Incident.objects.get().message


@pytest.mark.parametrize(
    ("url", "allowed"),
    [
        ("https://alice.btc.calendar.opentimestamps.org", True),
        ("http://alice.btc.calendar.opentimestamps.org", False),
        ("https://evil.example/.calendar.opentimestamps.org", False),
        ("https://evil.example:.calendar.opentimestamps.org", False),
        ("https://alice.btc.calendar.opentimestamps.org.evil.example", False),
    ],
)
def test_the_allow_list(url, allowed):
    stamp = Timestamp(b"x")
    stamp.ops.add(OpSHA256()).attestations.add(PendingAttestation(url))
    assert bool(allowed_promises(stamp, [])) is allowed


def test_a_practice_archive_never_defaults_to_the_public_calendars(settings):
    settings.CALENDARS = None
    assert configured_calendars() == []


@pytest.mark.cannot("A calendar", "Make a false time count")
def test_a_false_attestation_is_recorded_dropped_and_retried(server, chain):
    server.faults["/timestamp"] = false_attestation(0)
    confirm(chain)
    assert anchor().status == "pending"
    assert ots.blocks_named(ots.parse_proof(proof_bytes(row_of(RECEIPT))).timestamp) == []
    assert "attested block 0" in Incident.objects.get().message
    server.faults.clear()
    anchor_now()
    assert anchor().height == 1


@pytest.mark.parametrize("height", [50, 10**6])
def test_a_false_attestation_that_cannot_be_checked_yet_does_not_block_the_true_one(server, chain, height):
    server.faults["/timestamp"] = false_attestation(height)
    confirm(chain)
    assert anchor().status == "unconfirmed"
    server.faults.clear()
    anchor_now()
    assert [
        height for height, _ in ots.blocks_named(ots.parse_proof(proof_bytes(row_of(RECEIPT))).timestamp)
    ] == [1]


@pytest.mark.cannot("A calendar", "Stop anchoring")
def test_a_lying_calendar_never_spoils_an_honest_one(settings, server, start_server, chain):
    liar = start_server()
    liar.faults["/timestamp"] = false_attestation(1)
    settings.CALENDARS = [liar.url, server.url]
    confirm(chain)
    proof = proof_bytes(row_of(RECEIPT))
    anchor_now()
    assert anchor().height == 1
    assert proof_bytes(row_of(RECEIPT)) == proof


def forget(server, chain):
    server.faults["/digest"] = lambda path, body, honest: (200, PracticeChain().promise(body, server.url))
    confirm(chain)
    server.faults.clear()
    assert anchor().status == "pending"


def test_a_lost_commitment_is_healed_by_the_next_checkpoint_and_given_up_in_time(server, chain):
    forget(server, chain)
    put(envelope(amount=1))
    confirm(chain)
    assert anchor().status == "confirmed"
    Submission.objects.update(submitted_at=F("submitted_at") - timedelta(days=8))
    anchor_now()
    assert sorted(Submission.objects.values_list("state", flat=True)) == ["abandoned", "confirmed"]


def test_an_attestation_of_a_far_block_is_given_up_once_an_earlier_block_has_its_entries(server, chain):
    server.faults["/timestamp"] = false_attestation(10**6)
    confirm(chain)
    server.faults = {next(path for path in server.requests if "/timestamp" in path): (404, b"")}
    Submission.objects.update(submitted_at=F("submitted_at") - timedelta(days=8))
    anchor_now()
    assert Submission.objects.earliest("pk").state == "attested"
    confirm(chain)
    anchor_now()
    assert sorted(Submission.objects.values_list("state", flat=True)) == ["abandoned", "confirmed"]


def test_a_lost_commitment_of_an_idle_archive_is_submitted_again(server, chain):
    forget(server, chain)
    Submission.objects.update(submitted_at=F("submitted_at") - timedelta(hours=25))
    confirm(chain)
    assert anchor().status == "confirmed"


def test_a_receipt_moves_to_a_lower_block_that_confirms_later(server, chain):
    anchor_now()
    chain.mine()
    server.faults[server.requests[-1]] = (404, b"Not found")
    put(envelope(amount=1))
    confirm(chain)
    assert anchor().height == 2
    server.faults.clear()
    anchor_now()
    assert (anchor().height, row_of(RECEIPT).current.anchor_height) == (1, 1)
    assert report_of(envelope(amount=1)).anchor.height == 2
