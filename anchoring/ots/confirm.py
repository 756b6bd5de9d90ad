"""Checks what calendars attest against the chain. Only a branch that holds is kept."""

from collections.abc import Iterator
from contextlib import suppress

from django.db.models import Max
from django.utils import timezone

from anchoring.blocks.chain import Chain, ChainUnknown
from anchoring.endpoints import record_incident
from anchoring.models import TRACKED, BlockHeader, ReceivedProof, State, Submission, Tracked
from anchoring.ots.upgrade import stored_proof
from anchoring.signals import anchor_changed, received_proof_changed
from evidence.timestamps import ots
from evidence.timestamps.headers import Header
from groundwork.db.bulk import pages
from groundwork.db.transactions import write_transaction
from groundwork.sweeps import SweepBudget

Block = tuple[int, bytes]

# A header source may lag behind a calendar, but not by a day's worth of blocks.
_FAR_BEYOND_TIP = 144
_DEEPEST_REORGANIZATION = 100
# More than one, in case the newest was stored just after the chain changed.
_VOUCHING_BLOCKS = 3


def confirm_attested(budget: SweepBudget) -> None:
    chain = Chain(budget)
    with suppress(ChainUnknown):
        if chain.was_not_asked_lately() or next(_attested(), None):
            _follow_reorganization(chain)
        for tracked in _attested():
            if not budget.has_time():
                break
            _examine(tracked, chain)
        chain.record_success()


def _follow_reorganization(chain: Chain) -> None:
    """Blocks are linked, so the newest ones that we rely on vouch for all before them."""
    unchanged = 0
    for stored in BlockHeader.objects.order_by("-height")[:_DEEPEST_REORGANIZATION]:
        header = chain.settled_header(stored.height)
        if header and header.raw != stored.raw:
            with write_transaction():
                _store_header(stored.height, header)
        elif header and (unchanged := unchanged + 1) == _VOUCHING_BLOCKS:
            return


def _attested() -> Iterator[Tracked]:
    for submissions in pages(Submission.objects.filter(state=State.ATTESTED)):
        yield from submissions
    for proofs in pages(ReceivedProof.objects.filter(state=State.ATTESTED)):
        yield from proofs


def _examine(tracked: Tracked, chain: Chain) -> None:
    stamp = stored_proof(tracked)
    for block in ots.blocks_named(stamp) if stamp else []:
        height, merkle_root = block
        known = BlockHeader.objects.filter(height=height).first()
        header = Header(known.raw) if known else None
        if header is None or header.merkle_root != merkle_root or not header.has_work(chain.network):
            header = chain.settled_header(height)
        if header and header.merkle_root == merkle_root:
            _confirm(tracked, block, header)
            return
        if header or height > chain.tip + _FAR_BEYOND_TIP:
            _discard(tracked, block)


def _confirm(tracked: Tracked, block: Block, header: Header) -> None:
    height = block[0]
    with write_transaction():
        tracked.refresh_from_db()
        stamp = stored_proof(tracked) if tracked.state == State.ATTESTED else None
        proof = ots.only_block(stamp, block) if stamp else None
        if proof is None:
            return
        _store_header(height, header)
        if isinstance(tracked, ReceivedProof):
            reason = f"The proof that came with it was confirmed in block {height}"
            received_proof_changed.send(ReceivedProof, proof=tracked, reason=reason)
        else:
            as_early = Submission.objects.filter(state=State.CONFIRMED, height__lte=height)
            if improved := range(
                as_early.aggregate(size=Max("checkpoint"))["size"] or 0, tracked.checkpoint_id
            ):
                anchor_changed.send(
                    Submission, positions=improved, reason=f"Its anchor was confirmed in block {height}"
                )
        tracked.state, tracked.height, tracked.proof = State.CONFIRMED, height, ots.serialize(proof)
        tracked.save(update_fields=["state", "height", "proof"])


def _store_header(height: int, header: Header) -> None:
    stored, _ = BlockHeader.objects.get_or_create(height=height, defaults={"raw": header.raw})
    if stored.raw == header.raw:
        return
    # The chain was reorganized below our confirmations: what rested on the old block must be checked anew.
    stored.raw = header.raw
    stored.save()
    reason, orphaned = f"Block {height} was replaced", {"state": State.CONFIRMED, "height": height}
    if size := Submission.objects.filter(**orphaned).aggregate(size=Max("checkpoint"))["size"]:
        anchor_changed.send(Submission, positions=range(size), reason=reason)
    for proof in ReceivedProof.objects.filter(**orphaned):
        received_proof_changed.send(ReceivedProof, proof=proof, reason=reason)
    for model in TRACKED:
        model.objects.filter(**orphaned).update(state=State.ATTESTED, height=None, due_at=timezone.now())


def _discard(tracked: Tracked, block: Block) -> None:
    with write_transaction():
        tracked.refresh_from_db()
        stamp = stored_proof(tracked) if tracked.state == State.ATTESTED else None
        if stamp is None:
            return
        rest = ots.without_blocks(stamp, [block])
        if rest is None:
            tracked.state = State.ABANDONED
        else:
            tracked.proof = ots.serialize(rest)
            tracked.state = State.ATTESTED if ots.blocks_named(rest) else State.PROMISED
        tracked.save(update_fields=["state", "proof"])
        record_incident(tracked.calendar, f"It attested block {block[0]}, which does not contain its proof.")
