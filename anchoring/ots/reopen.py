"""Version 0.1.0 took a proof for false when a header source was behind. The upgrade gives each another chance."""

from collections.abc import Callable
from contextlib import suppress

from django.utils import timezone

from anchoring.models import ReceivedProof, State, Submission
from anchoring.ots.received_proofs import reopen
from evidence.errors import ProofError
from evidence.timestamps import ots
from groundwork.db.bulk import pages
from groundwork.db.transactions import write_transaction


def reopen_abandoned(advance: Callable[[int], None]) -> None:
    # Not only abandoned ones: a proof that also held a promise just lost its branch.
    for proofs in pages(ReceivedProof.objects.exclude(state=State.CONFIRMED)):
        with write_transaction():
            for proof in proofs:
                with suppress(ProofError):
                    reopen(proof, proof.as_given)
        advance(len(proofs))
    for submissions in pages(Submission.objects.filter(state=State.ABANDONED)):
        with write_transaction():
            for submission in submissions:
                with suppress(ProofError):
                    _reopen_submission(submission)
        advance(len(submissions))


def _reopen_submission(submission: Submission) -> None:
    stamp = ots.parse_fragment(submission.proof, submission.message)
    submission.state = State.ATTESTED if ots.blocks_named(stamp) else State.PROMISED
    submission.polls, submission.due_at = 0, timezone.now()
    submission.save(update_fields=["state", "polls", "due_at"])
