"""Where a digest stands: its place in the log and its anchor, recomputed from the stored bytes."""

from bisect import bisect_left
from collections.abc import Collection, Sequence
from dataclasses import dataclass
from enum import Enum, auto
from functools import cached_property

from opentimestamps.core.timestamp import Timestamp

from anchoring.log.checkpoints import CheckpointChecker
from anchoring.log.entries import find_entries
from anchoring.log.tree import read_levels
from anchoring.models import BlockHeader, Checkpoint, State, Submission
from evidence.anchor import Anchor, AnchorStatus
from evidence.errors import AnchorholdError, ProofError
from evidence.log.entry import Entry, Kind
from evidence.log.merkle import Inclusions, check_inclusion, siblings_on_left
from evidence.proof_check import check_timestamp
from evidence.timestamps import ots
from evidence.timestamps.headers import Header, Network
from keys.store.identity import identity

# Enough calendars' branches to outlive any one of them, and few enough to keep a proof small.
_MAX_BRANCHES = 4


class NoProof(AnchorholdError):
    pass


class Place(Enum):
    QUEUED = auto()
    INCLUDED = auto()
    MISSING = auto()
    DAMAGED = auto()


@dataclass(frozen=True, slots=True)
class Cover:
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
class Standing:
    place: Place
    anchor: Anchor
    entry: Entry | None = None
    position: int | None = None
    cover: Cover | None = None
    inclusions: Inclusions | None = None

    @property
    def path(self) -> list[bytes]:
        return self.inclusions.path(self.position) if self.inclusions and self.position is not None else []

    @property
    def is_sound(self) -> bool:
        return self.place in (Place.QUEUED, Place.INCLUDED)

    def proof(self) -> bytes:
        """A fragment, from the SHA-256 of the stored bytes to what the calendars gave."""
        cover = self.cover
        if self.entry is None or self.position is None or cover is None or cover.proof is None:
            raise NoProof(f"There is no proof to give. {self.anchor.message}")
        path = zip(siblings_on_left(self.position, cover.checkpoint.size), self.path, strict=True)
        return ots.steps_through_log(self.entry, path, cover.checkpoint.note) + cover.proof


def audit_paths(standings: Collection[Standing], size: int) -> dict[int, Sequence[bytes]]:
    """By position, each entry's path to the root of the log at that size."""
    placed = {each.position: each for each in standings if each.position is not None}
    at_hand = {
        at: each.path for at, each in placed.items() if each.cover and each.cover.checkpoint.size == size
    }
    others = Inclusions(placed.keys() - at_hand.keys(), size, read_levels)
    return {at: at_hand[at] if at in at_hand else others.path(at) for at in placed}


class Locator:
    """Checks each checkpoint and its proof once, however many entries rest on it. Use for one batch."""

    def __init__(self) -> None:
        self.network: Network = identity().network
        self._covers: dict[int, Cover] = {}
        self.waiting = Anchor(
            AnchorStatus.NONE, "Anchoring is waiting: no calendar holds it yet.", self.network
        )

    def locate(self, kinds: Collection[Kind], digests: Collection[bytes]) -> dict[bytes, Standing]:
        standings = dict.fromkeys(
            digests, self._broken(Place.MISSING, "It has no entry in the archive's log.")
        )
        logged: dict[int, Entry] = {}
        for digest, (entry, position) in find_entries(kinds, digests).items():
            if position is None:
                standings[digest] = Standing(Place.QUEUED, self.waiting, entry)
            else:
                logged[position] = entry
        positions = sorted(logged)
        while positions and (cover := self._best_cover(positions[0])):
            covered = bisect_left(positions, cover.checkpoint.size)
            standings |= self._included(
                {position: logged[position] for position in positions[:covered]}, cover
            )
            del positions[:covered]
        return standings | {
            logged[at].digest: Standing(Place.QUEUED, self.waiting, logged[at]) for at in positions
        }

    def _included(self, entries: dict[int, Entry], cover: Cover) -> dict[bytes, Standing]:
        size, root = cover.checkpoint.size, cover.checkpoint.root
        if cover.damage:
            return {
                entry.digest: self._broken(Place.DAMAGED, cover.damage, entry, at)
                for at, entry in entries.items()
            }
        inclusions = Inclusions(entries, size, read_levels)
        leaves = {at: entry.leaf_hash for at, entry in entries.items()}
        standings = {
            entry.digest: Standing(Place.INCLUDED, cover.anchor, entry, at, cover, inclusions)
            for at, entry in entries.items()
        }
        if not inclusions.all_lead_to(root, leaves):
            for at, entry in entries.items():
                try:
                    check_inclusion(at, size, leaves[at], inclusions.path(at), root)
                except ProofError as error:
                    standings[entry.digest] = self._broken(
                        Place.DAMAGED, f"The stored log is damaged. {error}", entry, at
                    )
        return standings

    def _broken(
        self, place: Place, message: str, entry: Entry | None = None, position: int | None = None
    ) -> Standing:
        return Standing(place, Anchor(AnchorStatus.INVALID, message, self.network), entry, position)

    def _best_cover(self, position: int) -> Cover | None:
        """The lowest confirmed block that covers the entry, else the checkpoint nearest to getting one."""
        covering = Submission.objects.filter(checkpoint__gt=position).select_related("checkpoint")
        lowest = covering.filter(state=State.CONFIRMED).order_by("height", "checkpoint")[: 3 * _MAX_BRANCHES]
        first = None
        for submission in lowest:
            cover = self._cover(submission.checkpoint)
            if cover.anchor.status is AnchorStatus.CONFIRMED:
                return cover
            first = first or cover
        if first:
            return first
        for state in (State.ATTESTED, State.PROMISED):
            if nearest := covering.filter(state=state).order_by("checkpoint").first():
                return self._cover(nearest.checkpoint)
        checkpoint = Checkpoint.objects.filter(size__gt=position).order_by("size").first()
        return self._cover(checkpoint) if checkpoint else None

    def _cover(self, checkpoint: Checkpoint) -> Cover:
        if checkpoint.size not in self._covers:
            self._covers[checkpoint.size] = self.cover_of(checkpoint)
        return self._covers[checkpoint.size]

    def cover_of(self, checkpoint: Checkpoint) -> Cover:
        try:
            self._checker.check(checkpoint)
        except AnchorholdError as error:
            return Cover(checkpoint, self.waiting, damage=f"{checkpoint} does not hold. {error}")
        submissions = list(
            checkpoint.submission_set.exclude(state=State.ABANDONED).order_by("height", "state")
        )
        confirmed = [submission for submission in submissions if submission.state == State.CONFIRMED]
        if not submissions:
            return Cover(checkpoint, self.waiting)
        stored = BlockHeader.objects.filter(height__in=[submission.height for submission in confirmed])
        headers = {header.height: Header(header.raw) for header in stored}
        stamp, flaw = Timestamp(checkpoint.commitment), None
        for submission in (confirmed or submissions)[:_MAX_BRANCHES]:
            try:
                branch = ots.parse_fragment(submission.proof, stamp.msg)
                if confirmed and (alone := check_timestamp(branch, headers, self.network)).header is None:
                    raise ProofError(alone.message)
                stamp.merge(branch)
            except ProofError as error:  # one calendar's damaged proof must not hide another's
                flaw = f"The stored proof from {submission.calendar} is unusable. {error}"
        if flaw and not stamp.ops and not stamp.attestations:
            return Cover(checkpoint, Anchor(AnchorStatus.INVALID, flaw, self.network), flaw=flaw)
        return Cover(
            checkpoint, check_timestamp(stamp, headers, self.network), ots.serialize(stamp), flaw=flaw
        )

    @cached_property
    def _checker(self) -> CheckpointChecker:
        return CheckpointChecker()
