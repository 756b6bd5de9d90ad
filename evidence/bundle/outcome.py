"""Whether a bundle is good, and the closing lines that say so."""

from collections.abc import Iterator, Sequence
from dataclasses import dataclass, field
from enum import StrEnum, auto
from typing import Any

from evidence.bundle.growth import check_growth
from evidence.bundle.integrity import Intact
from evidence.errors import ProofError
from evidence.key_history.ceremony import vouched_for
from evidence.report import Report
from evidence.timestamps.headers import Network


class BundleState(StrEnum):
    INTACT = auto()
    ALTERED = auto()
    REFUSED = auto()


@dataclass(frozen=True, slots=True)
class Rejected:
    """A bundle that gets no verdicts."""

    state: BundleState
    reason: str
    is_good = False

    def messages(self) -> list[str]:
        is_refused = self.state is BundleState.REFUSED
        return [
            f"{'The bundle was refused unread' if is_refused else 'THE BUNDLE WAS ALTERED'}. {self.reason}"
        ]

    def to_json(self) -> dict[str, Any]:
        return {"bundle": self.state, "good": self.is_good, "messages": self.messages()}


@dataclass(slots=True)
class ReceiptCounts:
    receipts: int = 0
    failing: int = 0
    unanchored: int = 0
    blocks: dict[str, str] = field(default_factory=dict)
    """The hash of each block that an anchor rests on, by height."""

    def add(self, report: Report) -> None:
        self.receipts += 1
        self.failing += not report.is_good
        if report.anchor.header:
            self.blocks[str(report.anchor.height)] = report.anchor.header.block_hash
        else:
            self.unanchored += 1

    def merge(self, other: "ReceiptCounts") -> None:
        self.receipts += other.receipts
        self.failing += other.failing
        self.unanchored += other.unanchored
        self.blocks |= other.blocks


@dataclass(frozen=True, slots=True)
class Check:
    """The bundle, held against something that the reader got elsewhere."""

    passed: bool
    message: str


@dataclass(frozen=True, slots=True)
class Verified:
    """An intact bundle, with every verdict recomputed."""

    intact: Intact
    counts: ReceiptCounts
    pin: Check | None
    growth: Check | None
    network: Network
    headers_are_carried: bool
    missing_headers: int
    stated_failures: int
    audit_events: int
    encrypted_files: int

    @property
    def is_good(self) -> bool:
        return not self.counts.failing and all(check.passed for check in self._checks)

    def messages(self) -> list[str]:
        """A check that failed has the last word."""
        failing = self.counts.failing
        result = (
            f"{failing:,} of them {'fails' if failing == 1 else 'fail'}" if failing else "none of them fails"
        )
        return [
            *self._about_headers(),
            *self._remarks(),
            *(check.message for check in self._checks if check.passed),
            f"The bundle is intact. Receipts in it: {self.counts.receipts:,}; {result}.",
            *(check.message for check in self._checks if not check.passed),
        ]

    def to_json(self) -> dict[str, Any]:
        return {
            "receipts": self.counts.receipts,
            "failing": self.counts.failing,
            "unanchored": self.counts.unanchored,
            "blocks": self.counts.blocks,
            "bundle": BundleState.INTACT,
            "good": self.is_good,
            "issuer": self.intact.issuer,
            "fingerprint": self.intact.fingerprint,
            "pinned": self.pin is not None and self.pin.passed,
            "grew": self.growth and self.growth.passed,
            "headers": "carried" if self.headers_are_carried else "independent",
            "practice": self.intact.is_practice,
            "audit_events": self.audit_events,
            "messages": self.messages(),
        }

    @property
    def _checks(self) -> Sequence[Check]:
        return [check for check in (self.pin, self.growth) if check]

    def _about_headers(self) -> Iterator[str]:
        blocks = self.counts.blocks
        if self.network is Network.REGTEST:
            yield "Its anchors are on a practice chain, and prove nothing about time."
        elif self.intact.is_practice:
            yield (
                "It is from a practice archive, whose anchors cannot pass as Bitcoin. "
                "For practice, add --network regtest."
            )
            return
        if blocks and self.headers_are_carried:
            yield (
                "Its block headers are carried in the bundle. "
                "Use --headers or --esplora, or compare these with an explorer:"
            )
            yield from (f"    block {height}  {blocks[height]}" for height in sorted(blocks, key=int))
        elif blocks:
            yield "Its anchors were checked against your own block headers."

    def _remarks(self) -> Iterator[str]:
        if missing := self.missing_headers:
            yield f"Blocks that it needs and your headers file lacks: {missing:,}. Those anchors did not count."
        if self.stated_failures < self.counts.failing:
            yield f"Its own index and report say that {self.stated_failures:,} fail. Go by this result."
        if unanchored := self.counts.unanchored:
            yield f"Without a confirmed anchor: {unanchored:,}. Nothing proves how old those are."
        if encrypted := self.encrypted_files:
            yield f"Encrypted files in it: {encrypted:,}. `unlock` opens them, with a token from the archive."
        if self.pin is None:
            yield (
                f"That it comes from {self.intact.issuer} is the bundle's own word. To be sure, get the fingerprint "
                f"of the archive's key another way and give it with --pin. This bundle's is {self.intact.fingerprint}."
            )


def pin_check(intact: Intact, pin: str) -> Check:
    vouched = vouched_for(intact.links, pin)
    if len(vouched) == len(intact.links):
        return Check(
            True, f"It was sealed by {intact.issuer}, under a key that follows from the one you pinned."
        )
    if vouched:
        return Check(
            False,
            f"THE CHAIN OF KEYS HAS A BREAK after the one you pinned. {intact.links[len(vouched)].gap} "
            f"Confirm the fingerprint {intact.fingerprint} with the archive another way, and pin that.",
        )
    return Check(False, "THE KEY THAT YOU PINNED IS NOT ONE OF THIS BUNDLE'S. It may come from someone else.")


def growth_check(intact: Intact, earlier: bytes) -> Check:
    try:
        return Check(True, check_growth(earlier, intact))
    except ProofError as error:
        return Check(False, f"IT IS NOT SHOWN THAT THE LOG ONLY GREW. {error}")
