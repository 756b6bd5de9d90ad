from collections.abc import Sequence
from contextlib import suppress

from anchoring.inclusion import NoProof, Standing, audit_paths
from anchoring.models import Checkpoint
from archive.bundles.bag import Bag
from evidence.anchor import Anchor
from evidence.bundle import layout
from evidence.log.tlog_proof import format_tlog_proof
from evidence.timestamps import ots
from evidence.timestamps.headers import Header


class ProofWriter:
    """Puts logged items into a bag, each with its proofs beside it, and gathers the headers that they need."""

    def __init__(self, bag: Bag, checkpoint: Checkpoint) -> None:
        self.bag, self.checkpoint = bag, checkpoint
        self.headers: dict[int, Header] = {}

    def is_covered(self, standing: Standing) -> bool:
        return (
            standing.is_sound and standing.position is not None and standing.position < self.checkpoint.size
        )

    def add(self, items: Sequence[tuple[str, bytes, Standing]]) -> None:
        """Each is (name, stored bytes, standing). One that is not in the log comes without proofs."""
        covered = [standing for _, _, standing in items if self.is_covered(standing)]
        paths = audit_paths(covered, self.checkpoint.size)
        for name, content, standing in items:
            self.bag.add(name, content)
            if standing.entry and standing.position in paths:
                proof = format_tlog_proof(
                    standing.entry, standing.position, paths[standing.position], self.checkpoint.note
                )
                self.bag.add(name + layout.TLOG_PROOF, proof)
                with suppress(NoProof):
                    self.bag.add(name + layout.OTS, ots.as_file(standing.entry.digest, standing.proof()))
                self.need_header(standing.anchor)

    def need_header(self, anchor: Anchor) -> None:
        if anchor.header and anchor.height is not None:
            self.headers[anchor.height] = anchor.header
