"""Checks what calendars attest against the chain. A branch goes only when a header contradicts it."""

from collections.abc import Iterator
from contextlib import suppress

from django.db.models import Max

from anchoring.blocks.chain import CONFIRMATIONS, Chain, ChainUnknown
from anchoring.blocks.stored_headers import store_header, withdraw_header, withdraw_planted_headers
from anchoring.endpoints import record_incident
from anchoring.log.kept_anchors import Block, note_confirmed
from anchoring.models import BlockHeader, ReceivedProof, State, Submission, Tracked
from anchoring.ots.polling import stored_proof
from anchoring.ots.thinning import thin_block
from anchoring.signals import anchor_changed, received_proof_changed
from evidence.timestamps import ots
from evidence.timestamps.headers import Header
from groundwork.db.bulk import pages
from groundwork.db.transactions import write_transaction
from groundwork.sweeps import SweepBudget

Attested = tuple[int, bytes]
"""A height, and the Merkle root that a proof claims for it."""

_DEEPEST_REORGANIZATION = 100
# More than one, in case the newest was stored just after the chain changed.
_VOUCHING_BLOCKS = 3


def confirm_attested(budget: SweepBudget) -> None:
    chain, first = Chain(budget), next(_attested(), None)
    is_pressing = first is not None and (first.waits_for is None or budget.forced)
    withdraw_planted_headers()
    disputed = list(BlockHeader.objects.filter(is_disputed=True))
    if not (is_pressing or disputed or chain.has_failed() or chain.was_not_asked_lately()):
        return
    with suppress(ChainUnknown):
        for stored in disputed:
            _settle_dispute(stored, chain)
        _follow_reorganization(chain)
        for tracked in _attested():
            if not chain.may_ask_more():
                break
            _examine(tracked, chain)
        chain.record_success()


def _settle_dispute(stored: BlockHeader, chain: Chain) -> None:
    holds = chain.has(stored.height, Header(stored.raw))
    with write_transaction():
        if (
            BlockHeader.objects.filter(height=stored.height, raw=stored.raw).update(is_disputed=False)
            and holds is False
        ):
            withdraw_header(stored)


def _follow_reorganization(chain: Chain) -> None:
    """Blocks are linked, so the newest ones that we rely on vouch for all before them."""
    unchanged = 0
    for stored in BlockHeader.objects.order_by("-height")[:_DEEPEST_REORGANIZATION]:
        header = chain.settled_header(stored.height, Header(stored.raw))
        if header and header.raw != stored.raw:
            with write_transaction():
                store_header(stored.height, header)
        elif header and (unchanged := unchanged + 1) == _VOUCHING_BLOCKS:
            return


def _attested() -> Iterator[Tracked]:
    """Those that wait for a far block come last, so that they hold up no other."""
    for is_near in (True, False):
        for submissions in pages(Submission.objects.filter(state=State.ATTESTED, waits_for__isnull=is_near)):
            yield from submissions
        for proofs in pages(ReceivedProof.objects.filter(state=State.ATTESTED, waits_for__isnull=is_near)):
            yield from proofs


def _examine(tracked: Tracked, chain: Chain) -> None:
    """The sources are asked even for a block whose header is stored: anyone could have put that row there."""
    stamp = stored_proof(tracked)
    for block in ots.blocks_named(stamp) if stamp else []:
        height, merkle_root = block
        header = chain.settled_header(height)
        if header is None:
            waits_for = height if height > chain.tip + CONFIRMATIONS else None
            if waits_for != tracked.waits_for:
                type(tracked).objects.filter(pk=tracked.pk, proof=tracked.proof).update(waits_for=waits_for)
            return
        if header.merkle_root == merkle_root:
            _confirm(tracked, block, header)
            return
        _discard(tracked, block)


def _confirm(tracked: Tracked, block: Attested, header: Header) -> None:
    height = block[0]
    with write_transaction():
        stamp = stored_proof(tracked) if tracked.is_still(State.ATTESTED) else None
        proof = ots.only_block(stamp, block) if stamp else None
        if proof is None:
            return
        store_header(height, header)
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
        tracked.waits_for = None
        tracked.save(update_fields=["state", "height", "proof", "waits_for"])
    note_confirmed(tracked, Block(height, header.block_hash))
    if isinstance(tracked, Submission):
        thin_block(height)


def _discard(tracked: Tracked, block: Attested) -> None:
    with write_transaction():
        stamp = stored_proof(tracked) if tracked.is_still(State.ATTESTED) else None
        if stamp is None:
            return
        rest = ots.without_blocks(stamp, [block])
        if rest is None:
            tracked.state = State.ABANDONED
        else:
            tracked.proof = ots.serialize(rest)
            tracked.state = State.ATTESTED if ots.blocks_named(rest) else State.PROMISED
        tracked.waits_for = None
        tracked.save(update_fields=["state", "proof", "waits_for"])
        record_incident(tracked.calendar, f"It attested block {block[0]}, which does not contain its proof.")
