"""Changes to the header table, and to the proofs that rest on it. Call inside a write transaction."""

from django.db.models import Max
from django.utils import timezone

from anchoring.log.fork_guard import was_upgraded
from anchoring.log.kept_anchors import Block, block_of, kept_anchors, note_agreed, note_void
from anchoring.models import TRACKED, BlockHeader, ReceivedProof, State, Submission
from anchoring.signals import anchor_changed, received_proof_changed
from evidence.timestamps.headers import Header
from groundwork.db.transactions import write_transaction
from groundwork.notices import alert


def store_header(height: int, header: Header) -> None:
    """`header` is the one that the sources give."""
    stored = BlockHeader.objects.filter(height=height).first()
    if stored and stored.raw == header.raw:
        return
    if stored:
        withdraw_header(stored)
    note_agreed(Block(height, header.block_hash))
    BlockHeader.objects.create(height=height, raw=header.raw)


def withdraw_planted_headers() -> None:
    """Those that the integrity check named because no source ever gave them. That needs no source."""
    disputed = BlockHeader.objects.filter(is_disputed=True)
    if disputed.exists() and was_upgraded():
        with write_transaction():
            kept = kept_anchors()
            for stored in disputed:
                if not kept.knows(block_of(stored)):
                    withdraw_header(stored)


def withdraw_header(stored: BlockHeader) -> None:
    """It is not in the chain, so what rested on it must be checked anew."""
    height, block = stored.height, block_of(stored)
    if block not in kept_anchors().agreed:  # otherwise the chain was reorganized
        alert(
            f"false header {block}",
            "A stored block header was false",
            f"The stored header of block {height} is not in the chain, and there is no record that a source gave "
            "it. Either the chain was reorganized since an older version stored it, or someone wrote to the database. "
            "The anchors that rested on it are checked again.",
        )
    note_void(block)
    BlockHeader.objects.filter(height=height).delete()
    reason, orphaned = f"Block {height} was replaced", {"state": State.CONFIRMED, "height": height}
    if size := Submission.objects.filter(**orphaned).aggregate(size=Max("checkpoint"))["size"]:
        anchor_changed.send(Submission, positions=range(size), reason=reason)
    for proof in ReceivedProof.objects.filter(**orphaned):
        received_proof_changed.send(ReceivedProof, proof=proof, reason=reason)
    for model in TRACKED:
        model.objects.filter(**orphaned).update(state=State.ATTESTED, height=None, due_at=timezone.now())
