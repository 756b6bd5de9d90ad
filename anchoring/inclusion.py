"""Where a digest stands: its place in the log and its anchor, recomputed from the stored bytes."""

from bisect import bisect_left
from collections.abc import Collection, Sequence
from dataclasses import dataclass
from enum import Enum, auto
from functools import cached_property

from opentimestamps.core.timestamp import Timestamp

from anchoring.log.checkpoints import CheckpointChecker
from anchoring.log.entries import find_entries
from anchoring.log.lost_entries import Found
from anchoring.log.tree import read_levels
from anchoring.models import BlockHeader, Checkpoint, State, Submission
from anchoring.timestamps.covering import StampedCheckpoint, covering_tokens
from evidence.anchor import Anchor, AnchorStatus
from evidence.base.times import to_ms
from evidence.errors import AnchorholdError, ProofError
from evidence.log.entry import Entry, Kind
from evidence.log.merkle import AuditPaths, check_inclusion, siblings_on_left
from evidence.proof_check import check_timestamp
from evidence.timestamps import ots
from evidence.timestamps.headers import Header, Network
from evidence.timestamps.rfc3161.result import NO_TIMESTAMP, CheckedTimestamp
from groundwork.http import without_credentials
from keys.store.identity import identity

# Enough calendars' branches to outlive any one of them, and few enough to keep a proof small.
_MAX_BRANCHES = 4


class NoProof(AnchorholdError):
    pass


class InclusionState(Enum):
    QUEUED = auto()
    INCLUDED = auto()
    MISSING = auto()
    DAMAGED = auto()


@dataclass(frozen=True, slots=True)
class AnchoredCheckpoint:
    """A checkpoint that entries are proved against, and what the calendars gave for it."""

    checkpoint: Checkpoint
    anchor: Anchor
    proof: bytes | None = None
    """From the checkpoint's commitment on."""
    damage: str | None = None
    """What is wrong with the checkpoint."""
    flaw: str | None = None
    """What is wrong with one of its proofs."""


@dataclass(slots=True)
class Inclusion:
    state: InclusionState
    anchor: Anchor
    entry: Entry | None = None
    position: int | None = None
    anchored: AnchoredCheckpoint | None = None
    paths: AuditPaths | None = None
    stamped: StampedCheckpoint | None = None
    """The confirmed token that proves the earliest time for it."""
    unstamped: CheckedTimestamp = NO_TIMESTAMP
    """Why there is none."""

    @property
    def timestamp(self) -> CheckedTimestamp:
        return self.stamped.result if self.stamped else self.unstamped

    @property
    def path(self) -> list[bytes]:
        return self.paths.path(self.position) if self.paths and self.position is not None else []

    @property
    def is_sound(self) -> bool:
        return self.state in (InclusionState.QUEUED, InclusionState.INCLUDED)

    def proof(self) -> bytes:
        """A fragment, from the SHA-256 of the stored bytes to what the calendars gave."""
        anchored = self.anchored
        if self.entry is None or self.position is None or anchored is None or anchored.proof is None:
            raise NoProof(f"There is no proof to give. {self.anchor.message}")
        path = zip(siblings_on_left(self.position, anchored.checkpoint.size), self.path, strict=True)
        return ots.steps_through_log(self.entry, path, anchored.checkpoint.note) + anchored.proof


def audit_paths(inclusions: Collection[Inclusion], size: int) -> dict[int, Sequence[bytes]]:
    """By position, each entry's path to the root of the log at that size."""
    placed = {each.position: each for each in inclusions if each.position is not None}
    at_hand = {
        at: each.path
        for at, each in placed.items()
        if each.anchored and each.anchored.checkpoint.size == size
    }
    others = AuditPaths(placed.keys() - at_hand.keys(), size, read_levels)
    return {at: at_hand[at] if at in at_hand else others.path(at) for at in placed}


class InclusionVerifier:
    """Checks each checkpoint and its proof once, however many entries rest on it. Use for one batch."""

    def __init__(self, recovered: Found | None = None) -> None:
        """`recovered` are lost entries that are about to be put back."""
        self.archive, self._recovered = identity(), recovered or {}
        self.network: Network = self.archive.network
        self._checked: dict[int, AnchoredCheckpoint] = {}
        self.waiting = Anchor(
            AnchorStatus.NONE, "Anchoring is waiting: no calendar holds it yet.", self.network
        )

    def verify(self, kinds: Collection[Kind], digests: Collection[bytes]) -> dict[bytes, Inclusion]:
        inclusions = self.verify_without_tokens(kinds, digests)
        included = {
            each.position: each.anchored.checkpoint
            for each in inclusions.values()
            if each.anchored and each.position is not None
        }
        if included and (tokens := covering_tokens(included, self._checker)):
            for each in inclusions.values():
                if each.position is not None and (stamped := tokens.get(each.position)):
                    if stamped.result.proven:
                        each.stamped = stamped
                    else:
                        each.unstamped = stamped.result
        return inclusions

    def verify_without_tokens(
        self, kinds: Collection[Kind], digests: Collection[bytes]
    ) -> dict[bytes, Inclusion]:
        inclusions = dict.fromkeys(
            digests, self._broken(InclusionState.MISSING, "It has no entry in the archive's log.")
        )
        logged: dict[int, Entry] = {}
        recovered = {
            digest: found
            for digest, found in self._recovered.items()
            if digest in inclusions and found[0].kind in kinds
        }
        for digest, (entry, position) in (find_entries(kinds, digests) | recovered).items():
            if position is None:
                inclusions[digest] = Inclusion(InclusionState.QUEUED, self.waiting, entry)
            else:
                logged[position] = entry
        positions = sorted(logged)
        lowest = 0
        while positions and (anchored := self._best_checkpoint(positions[0], lowest)):
            lowest = anchored.anchor.height or lowest  # a later entry never has an earlier block
            covered = bisect_left(positions, anchored.checkpoint.size)
            inclusions |= self._included(
                {position: logged[position] for position in positions[:covered]}, anchored
            )
            del positions[:covered]
        return inclusions | {
            logged[at].digest: Inclusion(InclusionState.QUEUED, self.waiting, logged[at], at)
            for at in positions
        }

    def _included(self, entries: dict[int, Entry], anchored: AnchoredCheckpoint) -> dict[bytes, Inclusion]:
        size, root = anchored.checkpoint.size, anchored.checkpoint.root
        if anchored.damage:
            return {
                entry.digest: self._broken(InclusionState.DAMAGED, anchored.damage, entry, at)
                for at, entry in entries.items()
            }
        paths = AuditPaths(entries, size, read_levels)
        leaves = {at: entry.leaf_hash for at, entry in entries.items()}
        inclusions = {
            entry.digest: Inclusion(InclusionState.INCLUDED, anchored.anchor, entry, at, anchored, paths)
            for at, entry in entries.items()
        }
        if not paths.all_lead_to(root, leaves):
            for at, entry in entries.items():
                try:
                    check_inclusion(at, size, leaves[at], paths.path(at), root)
                except ProofError as error:
                    inclusions[entry.digest] = self._broken(
                        InclusionState.DAMAGED, f"The stored log is damaged. {error}", entry, at
                    )
        return inclusions

    def _broken(
        self, state: InclusionState, message: str, entry: Entry | None = None, position: int | None = None
    ) -> Inclusion:
        return Inclusion(state, Anchor(AnchorStatus.INVALID, message, self.network), entry, position)

    def _best_checkpoint(self, position: int, from_height: int) -> AnchoredCheckpoint | None:
        """The largest in the lowest confirmed block that covers the entry, else the nearest to getting a block."""
        covering = Submission.objects.filter(checkpoint__gt=position).select_related("checkpoint")
        confirmed = covering.filter(state=State.CONFIRMED, height__gte=from_height)
        first = None
        for submission in confirmed.order_by("height", "-checkpoint_id")[: 3 * _MAX_BRANCHES]:
            anchored = self._anchored(submission.checkpoint)
            if anchored.anchor.height == submission.height:
                return anchored
            if not confirmed.filter(pk=submission.pk).exists():  # a larger one has just taken its place
                return self._best_checkpoint(position, from_height)
            first = first or anchored
        if first:
            return first
        for state in (State.ATTESTED, State.PROMISED):
            if nearest := covering.filter(state=state).order_by("checkpoint").first():
                return self._anchored(nearest.checkpoint)
        checkpoint = Checkpoint.objects.filter(size__gt=position).order_by("size").first()
        return self._anchored(checkpoint) if checkpoint else None

    def _anchored(self, checkpoint: Checkpoint) -> AnchoredCheckpoint:
        if checkpoint.size not in self._checked:
            self._checked[checkpoint.size] = self.verify_checkpoint(checkpoint)
        return self._checked[checkpoint.size]

    def damage_of(self, checkpoint: Checkpoint) -> str | None:
        try:
            self._checker.check(checkpoint)
        except AnchorholdError as error:
            return f"{checkpoint} does not hold. {error}"
        return None

    def verify_checkpoint(self, checkpoint: Checkpoint) -> AnchoredCheckpoint:
        if damage := self.damage_of(checkpoint):
            return AnchoredCheckpoint(checkpoint, self.waiting, damage=damage)
        submissions = list(
            checkpoint.submission_set.exclude(state=State.ABANDONED).order_by("height", "state")
        )
        confirmed = [submission for submission in submissions if submission.state == State.CONFIRMED]
        if not submissions:
            return AnchoredCheckpoint(checkpoint, self.waiting)
        stored = BlockHeader.objects.filter(height__in=[submission.height for submission in confirmed])
        headers = {header.height: Header(header.raw) for header in stored}
        stamp, flaw = Timestamp(checkpoint.commitment), None
        for submission in (confirmed or submissions)[:_MAX_BRANCHES]:
            try:
                branch = ots.parse_fragment(submission.proof, stamp.msg)
                if confirmed:
                    self._check_confirmed(submission, branch, headers, checkpoint)
                stamp.merge(branch)
            except ProofError as error:  # one calendar's damaged proof must not hide another's
                flaw = (
                    f"The stored proof from {without_credentials(submission.calendar)} is unusable. {error}"
                )
        if flaw and not stamp.ops and not stamp.attestations:
            return AnchoredCheckpoint(checkpoint, Anchor(AnchorStatus.INVALID, flaw, self.network), flaw=flaw)
        return AnchoredCheckpoint(
            checkpoint, check_timestamp(stamp, headers, self.network), ots.serialize(stamp), flaw=flaw
        )

    def _check_confirmed(
        self, submission: Submission, branch: Timestamp, headers: dict[int, Header], checkpoint: Checkpoint
    ) -> None:
        alone = check_timestamp(branch, headers, self.network).for_something_of(to_ms(checkpoint.signed_at))
        if alone.header is None:
            raise ProofError(alone.message)
        if alone.height != submission.height:  # which decides the anchor that a receipt gets
            raise ProofError(
                f"It leads to block {alone.height}, but is stored as one of {submission.height}."
            )

    @cached_property
    def _checker(self) -> CheckpointChecker:
        return CheckpointChecker()
