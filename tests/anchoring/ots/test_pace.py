"""What the workers ask of calendars and explorers, on a moved clock."""

from datetime import timedelta

import pytest
from django.utils import timezone

from anchorhold.practice.chain import PracticeChain
from anchoring import pace
from anchoring.log.checkpoints import latest_checkpoint
from anchoring.log.sequencer import sequence_and_checkpoint
from anchoring.models import ReceivedProof, Submission
from anchoring.ots.confirm import confirm_attested
from anchoring.ots.received_proofs import keep_proof
from anchoring.ots.submit import submit_latest
from anchoring.ots.upgrade import upgrade_open
from archive.operations.anchor_pass import anchor_now
from archive.operations.integrity_check import check_integrity
from benchmarks.steady_use import MINUTE, SteadyUse, most_within
from evidence.base.encoding import sha256
from evidence.base.times import DAY, HOUR
from evidence.timestamps import ots
from groundwork.sweeps import SweepBudget
from tests.support.faulty_server import false_attestation
from tests.support.samples import ROTATION, complete_proof, envelope
from tests.support.store import put, report_of

pytestmark = pytest.mark.lengthy


@pytest.fixture(autouse=True)
def _paced(archive, settings):
    settings.SUBMIT_INTERVAL = timedelta(minutes=10)


@pytest.fixture
def work(clock):
    def for_minutes(minutes, every=10):
        for _ in range(minutes // every):
            for sweep in (sequence_and_checkpoint, submit_latest, upgrade_open, confirm_attested):
                sweep(SweepBudget())
            clock.offset_ms += every * MINUTE

    return for_minutes


@pytest.fixture
def submit(clock):
    """Each receipt gets a submission of its own."""

    def each(*amounts):
        for amount in amounts:
            put(envelope(amount=amount))
            sequence_and_checkpoint(SweepBudget())
            submit_latest(SweepBudget())
            clock.offset_ms += 10 * MINUTE

    return each


def heights(amounts):
    return [report_of(envelope(amount=amount)).anchor.height for amount in amounts]


def store_promises(count, server, chain):
    """As an older version left them."""
    sequence_and_checkpoint(SweepBudget())
    checkpoint, now = latest_checkpoint(), timezone.now()
    Submission.objects.bulk_create(
        Submission(
            checkpoint=checkpoint,
            message=checkpoint.commitment,
            calendar=server.url,
            proof=chain.promise(checkpoint.commitment, server.url),
            submitted_at=now,
            due_at=now,
        )
        for _ in range(count)
    )


def test_workers_submit_every_ten_minutes_and_anchor_does_not_wait(server, work):
    for amount in range(11):
        put(envelope(amount=amount))
        work(2, every=2)
    assert server.count("/digest") == 3
    put(envelope(amount=99))
    anchor_now()
    assert server.count("/digest") == 4


def test_only_a_practice_archive_does_not_wait_unless_told_to(settings, monkeypatch):
    settings.SUBMIT_INTERVAL = None
    assert (pace.submit_interval(), pace.calendar_rest()) == (timedelta(seconds=30), timedelta(0))
    monkeypatch.setattr(type(pace.identity()), "is_practice", False)
    assert pace.submit_interval() == pace.calendar_rest() == timedelta(minutes=10)


def test_workers_poll_the_oldest_commitment_and_then_rest_the_calendar(server, submit, work):
    submit(1, 2, 3)
    work(9, every=1)
    assert list(Submission.objects.order_by("pk").values_list("polls", flat=True)) == [1, 0, 0]
    work(2, every=1)
    assert server.count("/timestamp") == 2


def test_a_few_requests_find_the_newest_submission_in_a_block(server, chain, submit, work):
    submit(*range(25))
    chain.mine(6)
    submit(*range(25, 30))
    work(10)
    assert heights(range(30)) == [1] * 25 + [None] * 5
    assert server.count("/timestamp") <= 6
    assert Submission.objects.filter(state="promised").count() == 5


def test_a_backlog_of_several_blocks_gives_each_receipt_its_own(server, chain, submit, work):
    for first in range(0, 28, 7):
        submit(*range(first, first + 7))
        chain.mine()
    chain.mine(5)
    work(10)
    assert server.count("/timestamp") == 10
    work(120)
    assert heights(range(28)) == [1] * 7 + [2] * 7 + [3] * 7 + [4] * 7


@pytest.mark.parametrize("interval", [timedelta(minutes=10), None], ids=["paced", "practice"])
def test_480_lost_commitments_do_not_starve_the_next(settings, server, chain, submit, work, interval):
    settings.SUBMIT_INTERVAL = interval
    store_promises(480, server, PracticeChain())
    submit(1)
    chain.mine(6)
    work(150 if interval else 10)
    assert heights([1]) == [1]
    work(70)
    submit(2)
    chain.mine(6)
    work(20)
    assert heights([2]) == [7]
    assert server.count("/timestamp") < 50


def test_a_loss_does_not_starve_a_busy_archive_whose_newest_always_waits(server, chain, submit, work):
    store_promises(480, server, PracticeChain())
    for amount in range(18):
        submit(amount)
        work(1, every=1)
        if amount == 5:
            chain.mine(6)
    assert heights(range(7)) == [1] * 6 + [None]


def test_one_that_was_passed_over_still_brings_its_earlier_block(server, chain, submit, work):
    submit(1)
    work(10)
    server.faults[server.requests[-1]] = (404, b"Not found")
    chain.mine()
    submit(2)
    chain.mine(6)
    work(180)
    assert heights([1, 2]) == [2, 2]
    server.faults.clear()
    work(20)
    assert heights([1, 2]) == [1, 2]


def test_workers_give_up_a_lost_commitment_after_a_week(server, chain, submit, work, clock):
    store_promises(3, server, PracticeChain())
    submit(1)
    chain.mine(6)
    work(180)
    assert Submission.objects.filter(state="promised").count() == 3
    clock.offset_ms += 7 * DAY
    work(10)
    assert Submission.objects.filter(state="abandoned").count() == 3


def test_a_calendar_that_names_ever_other_blocks_gets_ten_polls_an_hour(server, chain, work):
    store_promises(100, server, chain)
    server.faults["/timestamp"] = lambda *asked: false_attestation(1000 + len(server.requests))(*asked)
    work(120, every=5)
    assert server.count("/timestamp") == 20


def receive_promise(number, server, chain):
    digest = sha256(b"%d" % number)
    return keep_proof(ots.as_file(digest, chain.promise(digest, server.url)))


def test_old_received_proofs_that_were_lost_go_behind_newer_ones(server, chain, work, clock):
    for number in range(12):
        receive_promise(number, server, PracticeChain())
    clock.offset_ms += 30 * DAY
    work(300)
    assert server.count("/timestamp") <= 300 // 6
    for number in range(12, 40):
        receive_promise(number, server, chain)
    chain.mine(6)
    work(20)
    assert ReceivedProof.objects.filter(state="confirmed").count() == 28


def test_an_explorer_that_lacks_a_confirmation_is_not_asked_at_every_sweep(server, chain, submit, clock):
    submit(1)
    chain.mine(6)
    upgrade_open(SweepBudget())
    server.faults["/blocks/tip"] = (200, b"5")
    for _ in range(360):
        confirm_attested(SweepBudget())
        clock.offset_ms += HOUR // 360
    assert server.count("/block") < 100
    server.faults.clear()
    clock.offset_ms += 5 * MINUTE
    confirm_attested(SweepBudget())
    assert heights([1]) == [1]


def test_many_blocks_are_fetched_from_an_explorer_over_hours_and_from_a_node_at_once(
    settings, server, chain, work
):
    for number in range(60):
        keep_proof(complete_proof(b"%d" % number, chain, ROTATION))
    work(60, every=1)
    assert 50 < server.count("/block") < 100
    settings.ESPLORA, settings.BITCOIN_RPC = None, [server.rpc_url]
    work(30)
    assert ReceivedProof.objects.filter(state="confirmed").count() == 60
    settings.ESPLORA, settings.BITCOIN_RPC, server.requests = [server.url], None, []
    assert list(check_integrity()) == []
    assert server.count("/block") == 52


@pytest.mark.slow
def test_steady_use_stays_within_the_limits_and_confirms_in_time(settings, clock):
    settings.CALENDARS = settings.ESPLORA = ()  # so that they are put back afterwards
    use, length = SteadyUse(clock, seed=1, calendars=2), 5 * HOUR
    use.run(length)
    assert max(map(len, use.to_calendars)) < 400 * length / DAY
    assert most_within(use.to_explorer, HOUR) < 100
    assert use.served()
    assert max(each.confirmed_at - each.served_at for each in use.served()) <= 15 * MINUTE
    assert sum(use.delays()) / len(use.delays()) <= 15 * MINUTE
