"""Of the checkpoints that one block confirms, the largest proves the same time for every entry. Only its proofs stay.

One block never replaces another: a false or reorganized one would take true anchors with it.
"""

from collections.abc import Callable
from contextlib import suppress

from django.db.models import F, Max, Min
from opentimestamps.core.notary import BitcoinBlockHeaderAttestation
from opentimestamps.core.timestamp import Timestamp

from anchoring.inclusion import InclusionVerifier
from anchoring.log.tree import stored_frontier
from anchoring.models import Checkpoint, State, Submission
from evidence.errors import ProofError
from evidence.timestamps import ots
from groundwork.batches import batched
from groundwork.db.bulk import FastIn
from groundwork.db.transactions import write_transaction


def thin_all_blocks(advance: Callable[[int], None]) -> None:
    """Safe to interrupt and to repeat."""
    confirmed = Submission.objects.filter(state=State.CONFIRMED, height__gte=0)
    sizes = confirmed.values("height").annotate(smallest=Min("checkpoint"), largest=Max("checkpoint"))
    for block in list(sizes.filter(smallest__lt=F("largest"))):
        advance(thin_block(block["height"] or 0))


def thin_block(height: int) -> int:
    """How many proofs it deleted. Whatever looks damaged is left for the integrity check."""
    confirmed = Submission.objects.filter(state=State.CONFIRMED, height=height)
    with write_transaction():
        largest = confirmed.aggregate(size=Max("checkpoint"))["size"] or 0
        smaller = confirmed.filter(checkpoint__lt=largest)
        if not smaller.exists() or not _holds(largest, height):
            return 0
        ending = _ending_of_proofs(height)
        needless = [pk for pk, proof in smaller.values_list("pk", "proof") if proof.endswith(ending)]
        for numbers in batched(needless):
            Submission.objects.filter(FastIn("pk", numbers)).delete()
    return len(needless)


def _holds(size: int, height: int) -> bool:
    """Whether that checkpoint is of the stored log, and its proof leads to this block or an earlier one."""
    with suppress(Checkpoint.DoesNotExist, ProofError):
        checkpoint = Checkpoint.objects.get(size=size)
        confirmed_in = InclusionVerifier().verify_checkpoint(checkpoint).anchor.height
        is_in_time = confirmed_in is not None and confirmed_in <= height
        return is_in_time and stored_frontier(size).root() == checkpoint.root
    return False


def _ending_of_proofs(height: int) -> bytes:
    """A confirmed proof has one branch, so its last bytes name its block. That saves parsing millions."""
    stamp = Timestamp(b"")
    stamp.attestations.add(BitcoinBlockHeaderAttestation(height))
    return ots.serialize(stamp)
