"""Every anchor that was confirmed is still there."""

from collections.abc import Iterator
from itertools import accumulate

from django.db.models import Max

from anchoring.log.kept_anchors import kept_anchors
from anchoring.models import ReceivedProof, State, Submission
from anchoring.ots.received_proofs import anchors_of
from evidence.base.encoding import sha256
from groundwork.db.bulk import pages
from keys.store.identity import identity

_AFTER_A_RESTORE = "If the database was restored, run `resume-log`."


def check_anchors() -> Iterator[str]:
    if gone := list(_gone()):
        still = set(_gone())  # a reorganization meanwhile is no damage
        yield from (problem for problem in gone if problem in still)
    yield from _check_received_proofs()


def _gone() -> Iterator[str]:
    kept = kept_anchors()
    confirmed = Submission.objects.filter(state=State.CONFIRMED, height__isnull=False)
    largest = dict(confirmed.values_list("height").annotate(size=Max("checkpoint")))
    heights = sorted({*largest, *(block.height for block in kept.checkpoints)})
    covered = dict(zip(heights, accumulate((largest.get(each, 0) for each in heights), max), strict=True))
    for (height, _), size in sorted(kept.checkpoints.items()):
        if covered[height] < size:
            yield f"The anchor of Checkpoint {size} in block {height} is gone. {_AFTER_A_RESTORE}"
    noted = {digest: block.height for block, digests in kept.proofs.items() for digest in digests}
    # One that is missing altogether was erased, or is named with its receipt.
    for digest, *stored in ReceivedProof.objects.values_list("digest", "state", "height").iterator():
        if digest in noted and stored != [State.CONFIRMED, noted[digest]]:
            yield f"Received proof {digest} is no longer confirmed in block {noted[digest]}. {_AFTER_A_RESTORE}"


def _check_received_proofs() -> Iterator[str]:
    for proofs in pages(ReceivedProof.objects.all(), size=100):
        confirmed = [proof for proof in proofs if proof.state == State.CONFIRMED]
        anchors = anchors_of(confirmed, identity().network)
        for proof in proofs:
            if sha256(proof.as_given).hex() != proof.digest:
                yield f"Received proof {proof.digest} was changed."
            elif (anchor := anchors.get(proof.pk)) and (not anchor.header or anchor.height != proof.height):
                yield f"Received proof {proof.digest} does not lead to block {proof.height}. Add it again."
