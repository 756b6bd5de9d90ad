"""Where a digest stands: its place in the log and its anchor, recomputed from the stored bytes."""

from collections.abc import Collection, Sequence
from dataclasses import dataclass
from enum import Enum, auto
from functools import cached_property

from opentimestamps.core.timestamp import Timestamp

from anchoring.checkpoints import CheckpointChecker
from anchoring.log import find_entries
from anchoring.models import BlockHeader, Checkpoint, LogEntry, State, Submission
from anchoring.tree import stored_hashes
from evidence import ots
from evidence.anchor import Anchor, AnchorStatus
from evidence.errors import AnchorholdError, ProofError
from evidence.headers import Header, Network
from evidence.log_entry import Entry, Kind
from evidence.merkle import Subtree, check_inclusion, prove_inclusions, siblings_on_left
from evidence.proof_check import check_timestamp
from keys.identity import identity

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


@dataclass(frozen=True, slots=True)
class Standing:
    place: Place
    anchor: Anchor
    entry: Entry | None = None
    position: int | None = None
    cover: Cover | None = None
    path: tuple[bytes, ...] = ()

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
    at_hand = {
        each.position: each.path for each in standings if each.cover and each.cover.checkpoint.size == size
    }
    positions = [
        each.position for each in standings if each.position is not None and each.position not in at_hand
    ]
    found = zip(
        positions,
        prove_inclusions(((position, size) for position in positions), _hashes_or_gaps),
        strict=True,
    )
    return {position: path for position, path in (*at_hand.items(), *found) if position is not None}


class Locator:
    """Checks each checkpoint and its proof once, however many entries rest on it. Use for one batch."""

    def __init__(self) -> None:
        self.network: Network = identity().network
        self._covers: dict[int, Cover] = {}
        self.waiting = Anchor(
            AnchorStatus.NONE, "Anchoring is waiting: no calendar holds it yet.", self.network
        )

    def locate(self, kinds: Collection[Kind], digests: Collection[bytes]) -> dict[bytes, Standing]:
        entries = find_entries(kinds, digests)
        standings = dict.fromkeys(
            digests, self._broken(Place.MISSING, "It has no entry in the archive's log.")
        )
        standings |= {
            digest: Standing(Place.QUEUED, self.waiting, row.entry) for digest, row in entries.items()
        }

        covered: list[tuple[LogEntry, Cover]] = []
        cover = None
        logged = (row for row in entries.values() if isinstance(row, LogEntry))
        for row in sorted(logged, key=lambda row: row.position):
            if cover is None or row.position >= cover.checkpoint.size:
                cover = self._best_cover(row.position)
            if cover is None:
                break
            covered.append((row, cover))

        paths = prove_inclusions(
            ((row.position, cover.checkpoint.size) for row, cover in covered), _hashes_or_gaps
        )
        for (row, cover), path in zip(covered, paths, strict=True):
            standings[row.digest] = self._included(row, cover, path)
        return standings

    def _included(self, row: LogEntry, cover: Cover, path: list[bytes]) -> Standing:
        if cover.damage:
            return self._broken(Place.DAMAGED, cover.damage, row)
        try:
            check_inclusion(
                row.position, cover.checkpoint.size, row.entry.leaf_hash, path, cover.checkpoint.root
            )
        except ProofError as error:
            return self._broken(Place.DAMAGED, f"The stored log is damaged. {error}", row)
        return Standing(Place.INCLUDED, cover.anchor, row.entry, row.position, cover, tuple(path))

    def _broken(self, place: Place, message: str, row: LogEntry | None = None) -> Standing:
        anchor = Anchor(AnchorStatus.INVALID, message, self.network)
        return Standing(place, anchor, row.entry if row else None, row.position if row else None)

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


def _hashes_or_gaps(subtrees: Collection[Subtree]) -> dict[Subtree, bytes]:
    """A missing hash reads as empty, so that it fails only the proofs that need it."""
    return dict.fromkeys(subtrees, b"") | stored_hashes(subtrees)
