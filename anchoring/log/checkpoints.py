from anchoring.models import Checkpoint
from evidence.base.times import to_ms
from evidence.errors import ProofError
from evidence.log.checkpoint import TreeHead, check_checkpoint
from keys.own.signer import own_history
from keys.store.events import events_of, facts_of
from keys.store.identity import identity


def latest_checkpoint() -> Checkpoint | None:
    return Checkpoint.objects.order_by("size").last()


class CheckpointChecker:
    """Checks stored checkpoints against the archive's key of their time."""

    def __init__(self) -> None:
        self.identity = identity()
        self._windows = own_history(facts_of(events_of(self.identity.issuer))).windows

    def check(self, checkpoint: Checkpoint) -> None:
        signed_ms = to_ms(checkpoint.signed_at)
        keys = [window.public_key for window in self._windows if window.covers(signed_ms)]
        head = check_checkpoint(checkpoint.note, self.identity.origin, keys)
        if head != TreeHead(self.identity.origin, checkpoint.size, checkpoint.root):
            raise ProofError("The checkpoint's stored size or root is not the one that was signed.")
