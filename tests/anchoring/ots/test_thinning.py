"""Each block keeps the proofs of one checkpoint, and no receipt is the worse for it."""

from contextlib import suppress
from pathlib import Path

import pytest
from django.db import connection
from django.test.utils import CaptureQueriesContext

from anchoring.inclusion import InclusionVerifier
from anchoring.integrity import check_log
from anchoring.log.sequencer import sequence_and_checkpoint
from anchoring.models import Checkpoint, Submission
from anchoring.ots.thinning import thin_all_blocks, thin_block
from archive.operations.anchor_pass import anchor_now
from archive.operations.integrity_check import check_integrity
from archive.operations.log_recovery import resume_log
from archive.operations.store_upgrade import upgrade_store
from archive.verification.proof_file import proof_bytes
from evidence.base.encoding import sha256
from evidence.log.entry import RECEIPT_KINDS
from evidence.proof_check import check_proof
from evidence.timestamps.headers import Network
from groundwork.sweeps import SweepBudget
from tests.support.samples import envelope
from tests.support.store import behind_the_back, confirm, put, report_of, row_of

pytestmark = [pytest.mark.lengthy, pytest.mark.usefixtures("archive")]

RECEIPTS = [envelope(amount=amount) for amount in range(6)]
BLOCKS = [1, 1, 1, 7, 7, 7]


def submit_each(receipts):
    for receipt in receipts:
        put(receipt)
        anchor_now()


def anchor_in_two_blocks(chain):
    for receipts in (RECEIPTS[:3], RECEIPTS[3:]):
        submit_each(receipts)
        confirm(chain)


@pytest.fixture
def unthinned(archive, chain, monkeypatch):
    """As version 0.1.0 left it."""
    with monkeypatch.context() as patch:
        patch.setattr("anchoring.ots.confirm.thin_block", lambda _: 0)
        anchor_in_two_blocks(chain)
    assert kept() == BLOCKS


def kept():
    return list(
        Submission.objects.filter(state="confirmed").order_by("height").values_list("height", flat=True)
    )


def heights():
    return [report_of(receipt).anchor.height for receipt in RECEIPTS]


def thin():
    thin_all_blocks(lambda _: None)


def queries_to_verify(receipts):
    with CaptureQueriesContext(connection) as queries:
        InclusionVerifier().verify(RECEIPT_KINDS, [sha256(receipt) for receipt in receipts])
    return len(queries)


def test_a_block_keeps_each_calendars_proof_of_its_largest_checkpoint(settings, server, start_server, chain):
    settings.CALENDARS = [server.url, start_server().url]
    anchor_in_two_blocks(chain)
    assert kept() == [1, 1, 7, 7]
    assert heights() == [row_of(receipt).current.anchor_height for receipt in RECEIPTS] == BLOCKS
    assert list(check_integrity()) == []


def test_a_later_block_stays_although_an_earlier_one_covers_more(settings, server, start_server, chain):
    slow = start_server()
    submit_each(RECEIPTS[:1])
    held_back, chain._waiting = chain._waiting, []
    settings.CALENDARS = [server.url, slow.url]
    submit_each(RECEIPTS[1:2])
    chain.mine()
    chain._waiting = held_back
    confirm(chain)
    assert kept()[-1] == 2
    assert report_of(RECEIPTS[0]).anchor.height == 1


@pytest.mark.usefixtures("unthinned")
def test_the_upgrade_thins_and_leaves_blocks_proofs_and_bundles_good(cli, chain):
    handed_out = proof_bytes(row_of(RECEIPTS[0]))
    Path("checkpoint").write_bytes(Checkpoint.objects.earliest("size").note)
    assert cli("export", "--out", "before.zip").status == 0
    upgrade_store()
    assert (kept(), heights()) == ([1, 7], BLOCKS)
    assert list(check_integrity()) == []
    for proof in (handed_out, proof_bytes(row_of(RECEIPTS[0]))):
        headers = dict(enumerate(chain.headers))
        assert check_proof(proof, lambda _: [sha256(RECEIPTS[0])], headers, Network.REGTEST).height == 1
    for since in ("before.zip", "checkpoint"):
        assert cli("export", "--out", f"after-{since}.zip", "--since", since).status == 0
        assert cli("verify", f"after-{since}.zip", "--network", "regtest", "--since", since).status == 0


@pytest.mark.usefixtures("unthinned")
def test_an_interrupted_upgrade_has_shown_progress_and_goes_on():
    shown = []

    def interrupt(count):
        shown.append(count)
        raise KeyboardInterrupt

    with suppress(KeyboardInterrupt):
        thin_all_blocks(interrupt)
    assert (shown, len(kept()), heights()) == ([2], 4, BLOCKS)
    assert list(check_integrity()) == []
    thin()
    assert kept() == [1, 7]


@pytest.mark.usefixtures("unthinned")
@pytest.mark.parametrize(
    ("table", "sql"),
    [
        ("anchoring_submission", "UPDATE {} SET proof = message WHERE checkpoint_id = %s"),
        ("anchoring_checkpoint", "UPDATE {} SET note = root WHERE size = %s"),
        ("anchoring_treenode", "UPDATE {} SET hash = substr(hash, 2) WHERE place < 2 * %s"),
    ],
)
def test_nothing_is_deleted_in_favour_of_a_checkpoint_that_does_not_hold(table, sql):
    behind_the_back(table, sql, Submission.objects.filter(height=1).latest("checkpoint").checkpoint_id)
    assert thin_block(1) == 0


@pytest.mark.usefixtures("unthinned")
def test_a_later_blocks_proof_under_a_false_height_deletes_nothing():
    copy = Submission.objects.latest("checkpoint")
    copy.pk, copy.height = None, 1
    copy.save()
    assert thin_block(1) == 0


@pytest.mark.usefixtures("unthinned")
def test_an_earlier_blocks_proof_under_a_false_height_is_not_deleted():
    Submission.objects.filter(height=1).update(height=7)
    thin()
    assert len(kept()) == 4


@pytest.mark.usefixtures("unthinned")
def test_a_damaged_largest_proof_does_not_hide_the_others():
    Submission.objects.filter(pk=Submission.objects.filter(height=1).latest("checkpoint").pk).update(
        proof=b""
    )
    thin()
    assert heights() == [1, 1, 7, 7, 7, 7]


@pytest.mark.cannot("Someone who can write to the database", "Take away an anchor")
def test_the_one_proof_that_a_block_keeps_cannot_go_unseen(chain):
    anchor_in_two_blocks(chain)
    resume_log("test")
    assert list(check_integrity()) == []
    Submission.objects.get(height=1).delete()
    assert any("in block 1 is gone" in problem for problem in check_integrity())


def test_a_reorganized_block_costs_no_earlier_anchor_and_is_made_good(chain, clock):
    anchor_in_two_blocks(chain)
    chain.reorganize(6)
    clock.offset_ms = 2 * 3600 * 1000
    anchor_now()
    assert heights() == [1, 1, 1, None, None, None]
    put(envelope(amount=99))
    confirm(chain)
    assert heights() == [1, 1, 1, 14, 14, 14]
    assert list(check_integrity()) == []


def test_a_reader_whose_proof_is_thinned_away_under_it_still_finds_the_block(unthinned, monkeypatch):
    largest = Submission.objects.filter(height=1).latest("checkpoint")
    Submission.objects.filter(pk=largest.pk).update(state="attested")
    verify_checkpoint = InclusionVerifier.verify_checkpoint

    def after_a_confirmation(verifier, checkpoint):
        if Submission.objects.filter(pk=largest.pk, state="attested").update(state="confirmed"):
            assert thin_block(1) == 2
        return verify_checkpoint(verifier, checkpoint)

    monkeypatch.setattr(InclusionVerifier, "verify_checkpoint", after_a_confirmation)
    assert report_of(RECEIPTS[0]).anchor.height == 1


@pytest.mark.usefixtures("unthinned")
def test_the_receipts_of_one_block_cost_no_more_queries_than_one_of_them():
    assert queries_to_verify(RECEIPTS[:3]) == queries_to_verify(RECEIPTS[:1])


def test_the_check_of_the_log_makes_no_query_for_each_checkpoint():
    def queries_after_signing(receipts):
        for receipt in receipts:
            put(receipt)
            sequence_and_checkpoint(SweepBudget())
        with CaptureQueriesContext(connection) as queries:
            assert list(check_log(lambda _: None)) == []
        return len(queries)

    assert queries_after_signing(RECEIPTS[:2]) == queries_after_signing(RECEIPTS[2:])
