"""Items on their way into the archive, and those that are refused at the door."""

from collections.abc import Callable, Iterable, Iterator, Sequence
from dataclasses import dataclass
from functools import cache
from typing import Any

from archive.receipts.received_proofs import ReceivedProofBytes, received_with
from archive.receipts.tombstones import erased_among, erased_in_kept
from archive.verification.verifier import Verifier
from evidence.anchor import NO_ANCHOR
from evidence.errors import Malformed, ProofError, quoted
from evidence.findings import Code, Finding
from evidence.formats import IsSigned, parse_item
from evidence.reading.containers import Source, Sourced
from evidence.reading.items import Item
from evidence.receipt import ParsedReceipt
from evidence.report import Report, Verdict, malformed
from evidence.verdict import judge
from groundwork.clock import now_ms

# A report is a hundred times the size of the shortest bad line, so a server must bound refusals.
MAX_REFUSALS = 10_000
_ERASED = Finding(
    Code.ERASED, "This receipt was erased from the archive on request, so it is not taken again."
)

Unread = tuple[str, Item]


@dataclass(slots=True)
class Arrival:
    receipt: ParsedReceipt
    file: str
    line: int = 1
    proofs: Sequence[ReceivedProofBytes] = ()
    rejections: tuple[Finding, ...] = ()
    found_in: str | None = None
    sender: str | None = None
    """Where one batch is of several senders."""

    def outcome(self, report: Report, *, is_new: bool = False) -> "Outcome":
        return Outcome(self.file, self.line, report, is_new, found_in=self.found_in)


@dataclass(slots=True)
class Outcome:
    file: str
    line: int
    report: Report
    is_new: bool = False
    twins: Sequence[str] = ()
    """The ids of archived tokens that make the same statement."""
    found_in: str | None = None

    @property
    def is_refused(self) -> bool:
        """Also when the archive's own copy is damaged: the sender's is then the only good one."""
        has = self.report.has
        return self.report.verdict is Verdict.MALFORMED or has(Code.STORED_BYTES_CHANGED) or has(Code.ERASED)

    def to_json(self) -> dict[str, Any]:
        return self.report.to_json() | self.beyond_report()

    def beyond_report(self) -> dict[str, Any]:
        return {
            "new": self.is_new,
            "file": self.file,
            "line": self.line,
            "found_in": self.found_in,
            "twins": list(self.twins),
        }


def read_arrivals(items: Iterable[Sourced], *, bounded: bool) -> Iterator[Arrival | Outcome]:
    """An outcome stands for an item that is refused."""
    refusals, is_signed = 0, signature_check()
    for source, item in items:
        if bounded and refusals == MAX_REFUSALS:
            yield Outcome(
                source.name, item.line, malformed("Too many items were refused. The rest was not read.")
            )
            return
        read = read_arrival(source, item, is_signed)
        refusals += isinstance(read, Outcome)
        yield read


def signature_check() -> IsSigned:
    """For choosing a code page. Key histories are loaded only if one has to be chosen."""
    verifier = cache(Verifier)

    def is_signed(receipt: ParsedReceipt) -> bool:
        history = verifier().history_of(receipt.issuer)
        return bool(judge(receipt, history, NO_ANCHOR, now_ms()).signature_valid)

    return is_signed


def read_arrival(source: Source, item: Item, is_signed: IsSigned) -> Arrival | Outcome:
    try:
        receipt = parse_item(item, is_signed)
        receipt.fields = {}  # only pages show them, and they are most of a batch's memory
        arrival = Arrival(receipt, source.name, item.line, found_in=item.found_in)
        for proof in source.proofs:
            try:
                arrival.proofs = [*arrival.proofs, *received_with(receipt.content, proof, source.open)]
            except ProofError as error:
                arrival.rejections += (
                    _proof_rejected(str(error), proof.name if len(source.proofs) > 1 else ""),
                )
    except Malformed as error:
        return Outcome(source.name, item.line, malformed(str(error)), found_in=item.found_in)
    return arrival


def _proof_rejected(cause: str, name: str = "") -> Finding:
    which = quoted(name) if name else "that came with it"
    return Finding(Code.PROOF_REJECTED, f"The proof {which} was not kept. {cause}")


def refusing_erased(batch: list[Arrival | Outcome]) -> list[Arrival | Outcome]:
    """A sender's retry must not bring an erased receipt back."""
    erased = erased_among([each.receipt.id for each in batch if isinstance(each, Arrival)])
    return [
        _as_erased(each) if isinstance(each, Arrival) and each.receipt.id in erased else each
        for each in batch
    ]


def _as_erased(arrival: Arrival) -> Outcome:
    return arrival.outcome(Report(Verdict.MALFORMED, (_ERASED,), arrival.receipt.id))


def strip_erased(arrivals: Sequence[Arrival]) -> set[str]:
    """Takes away each proof that would bring erased bytes with it. Returns the ids that were erased.

    For the transaction that stores them, so that no erasure can come in between.
    """
    erased = set(erased_among([each.receipt.id for each in arrivals]))
    files = {proof.file for each in arrivals for proof in each.proofs if proof.file}
    barred = {file for file in files if erased_in_kept(file)}
    for each in arrivals:
        if each.receipt.id in erased:
            each.proofs, each.rejections = (), (_ERASED,)
        elif any(proof.file in barred for proof in each.proofs):
            each.proofs = [proof for proof in each.proofs if proof.file not in barred]
            each.rejections += (
                _proof_rejected("It is of a whole file, which holds a receipt that was erased."),
            )
    return erased


def weigher() -> Callable[[Arrival | Outcome | Unread], int]:
    """The receipts of one file share its bytes, so only the first of them bears that weight."""
    last_file = None

    def weight(arrival: Arrival | Outcome | Unread) -> int:
        nonlocal last_file
        if isinstance(arrival, tuple):
            return len(arrival[1].text)
        if isinstance(arrival, Outcome):
            return 0
        file = next((proof.file for proof in arrival.proofs if proof.file), None)
        if file is None or file is last_file:
            return len(arrival.receipt.content)
        last_file = file
        return len(arrival.receipt.content) + len(file)

    return weight
