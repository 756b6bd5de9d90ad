"""Checks what calendars attest against the chain. Only a branch that holds is kept."""

from contextlib import suppress

from django.db.models import Max
from django.utils import timezone

from anchoring.chain import Chain, ChainUnknown
from anchoring.endpoints import record_incident
from anchoring.models import BlockHeader, Submission
from anchoring.signals import anchor_changed
from anchoring.upgrading import stored_proof
from evidence import ots
from evidence.headers import Header
from groundwork.sweeps import Pace
from groundwork.transactions import write_transaction

State = Submission.State
Block = tuple[int, bytes]

# A header source may lag behind a calendar, but not by a day's worth of blocks.
_FAR_BEYOND_TIP = 144


def confirm_attested(pace: Pace) -> None:
    chain = Chain(pace)
    attested = Submission.objects.filter(state=State.ATTESTED).order_by("checkpoint")
    with suppress(ChainUnknown):
        for number in list(attested.values_list("pk", flat=True)):
            if pace.has_time():
                _examine(Submission.objects.select_related("checkpoint").get(pk=number), chain)
        chain.record_success()


def _examine(submission: Submission, chain: Chain) -> None:
    stamp = stored_proof(submission)
    for block in ots.blocks_named(stamp) if stamp else []:
        height, merkle_root = block
        known = BlockHeader.objects.filter(height=height).first()
        header = Header(known.raw) if known else None
        if header is None or header.merkle_root != merkle_root or not header.has_work(chain.network):
            header = chain.settled_header(height)
        if header and header.merkle_root == merkle_root:
            _confirm(submission, block, header)
            return
        if header or height > chain.tip + _FAR_BEYOND_TIP:
            _discard(submission, block)


def _confirm(submission: Submission, block: Block, header: Header) -> None:
    height = block[0]
    with write_transaction():
        submission.refresh_from_db()
        stamp = stored_proof(submission) if submission.state == State.ATTESTED else None
        proof = ots.only_block(stamp, block) if stamp else None
        if proof is None:
            return
        _store_header(height, header)
        as_early = Submission.objects.filter(state=State.CONFIRMED, height__lte=height)
        improved = range(as_early.aggregate(size=Max("checkpoint"))["size"] or 0, submission.checkpoint_id)
        submission.state, submission.height, submission.proof = State.CONFIRMED, height, ots.serialize(proof)
        submission.save(update_fields=["state", "height", "proof"])
        if improved:
            anchor_changed.send(
                Submission, positions=improved, reason=f"Its anchor was confirmed in block {height}"
            )


def _store_header(height: int, header: Header) -> None:
    stored, _ = BlockHeader.objects.get_or_create(height=height, defaults={"raw": header.raw})
    if stored.raw == header.raw:
        return
    # The chain was reorganized below our confirmations: what rested on the old block must be checked anew.
    stored.raw = header.raw
    stored.save()
    orphaned = Submission.objects.filter(state=State.CONFIRMED, height=height)
    if size := orphaned.aggregate(size=Max("checkpoint"))["size"]:
        orphaned.update(state=State.ATTESTED, height=None, due_at=timezone.now())
        anchor_changed.send(Submission, positions=range(size), reason=f"Block {height} was replaced")


def _discard(submission: Submission, block: Block) -> None:
    with write_transaction():
        submission.refresh_from_db()
        stamp = stored_proof(submission) if submission.state == State.ATTESTED else None
        if stamp is None:
            return
        rest = ots.without_blocks(stamp, [block])
        if rest is None:
            submission.state = State.ABANDONED
        else:
            submission.proof = ots.serialize(rest)
            submission.state = State.ATTESTED if ots.blocks_named(rest) else State.PROMISED
        submission.save(update_fields=["state", "proof"])
        record_incident(
            submission.calendar, f"It attested block {block[0]}, which does not contain its proof."
        )
