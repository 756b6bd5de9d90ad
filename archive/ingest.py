"""Archiving receipts. Nothing is reported as archived before its transaction has committed."""

from collections.abc import Callable, Iterable, Iterator, Sequence
from dataclasses import dataclass, replace
from datetime import datetime
from operator import attrgetter
from typing import Any, TypeVar

from django.utils import timezone

from anchoring.log import enqueue
from archive.alerts import alert_if_never_issued
from archive.downloads import receipt_bytes
from archive.lookup import receipt_batches
from archive.models import Receipt
from archive.received_proofs import OfferedProof, attach_proof, offered_with
from archive.results import assess_then_store, store_verdicts
from archive.tombstones import erased_among
from archive.verifying import Checked, Verifier
from evidence import receipt as parsed
from evidence.errors import Malformed, ProofError
from evidence.findings import Code, Finding
from evidence.formats import parse_item, parse_stored
from evidence.log_entry import Kind
from evidence.reading.containers import Source, Sourced
from evidence.reading.items import Item
from evidence.report import Report, Verdict, malformed
from groundwork.batches import batched
from groundwork.bulk import close_before_forking, insert_rows, stored_time
from groundwork.cores import end_turn, on_all_cores
from groundwork.fields import column_text

# A report is a hundred times the size of the shortest bad line, so a server must bound refusals.
MAX_REFUSALS = 10_000
_COMMAND_BATCH_ROWS = 3000
_KEEP_YOUR_COPY = (
    "This was not stored: the archive holds a damaged copy under the same id, and this verdict is about that "
    "copy. Keep yours, and have the operator restore the archive."
)

Summary = TypeVar("Summary")
Unread = tuple[str, Item]


@dataclass(slots=True)
class Arrival:
    receipt: parsed.Receipt
    file: str
    line: int = 1
    proof: OfferedProof | None = None
    rejection: Finding | None = None


@dataclass(slots=True)
class Outcome:
    file: str
    line: int
    report: Report
    is_new: bool = False

    @property
    def is_refused(self) -> bool:
        """Also when the archive's own copy is damaged: the sender's is then the only good one."""
        return self.report.verdict is Verdict.MALFORMED or self.report.has(Code.STORED_BYTES_CHANGED)

    def to_json(self) -> dict[str, Any]:
        return self.report.to_json() | {"new": self.is_new, "file": self.file, "line": self.line}


def ingest(items: Iterable[Sourced], actor: str, *, bounded: bool = False) -> Iterator[Outcome]:
    """One outcome for each item, in order."""
    for batch in batched(_read_arrivals(items, bounded=bounded), weigh=_weight):
        yield from _ingest_batch(batch, actor)


def ingest_on_all_cores(
    items: Iterable[Sourced], actor: str, summarize: Callable[[Iterable[Outcome]], Summary]
) -> Iterator[Summary]:
    """For a command. Batches are verified side by side, and stored in their order."""

    def work(batch: list[Arrival | Outcome | Unread]) -> Summary:
        read = [_read(Source(each[0]), each[1]) if isinstance(each, tuple) else each for each in batch]
        return summarize(_ingest_batch(read, actor))

    # A proof is matched with its file here, while that is open.
    portable = (
        (source.name, item) if source.proof is None else _read(source, item) for source, item in items
    )
    return on_all_cores(work, batched(portable, _COMMAND_BATCH_ROWS, _weight), close_before_forking)


def _ingest_batch(batch: list[Arrival | Outcome], actor: str) -> Iterator[Outcome]:
    batch = _refusing_erased(batch)
    arrivals = [arrival for arrival in batch if isinstance(arrival, Arrival)]
    reports, unannounced = archive_receipts(arrivals, Kind.RECEIPT, actor)
    end_turn()
    for arrival in batch:
        if isinstance(arrival, Outcome):
            yield arrival
            continue
        report = reports[arrival.receipt.id]
        if report.has(Code.STORED_BYTES_CHANGED):
            report = replace(report, findings=(Finding(Code.STORED_BYTES_CHANGED, _KEEP_YOUR_COPY),))
        report = report.with_finding(arrival.rejection) if arrival.rejection else report
        yield Outcome(arrival.file, arrival.line, report, is_new=arrival.receipt.id in unannounced)
        unannounced.discard(arrival.receipt.id)


def verify_only(items: Iterable[Sourced]) -> Iterator[Outcome]:
    """The verdict that each would get, with nothing stored. `is_new` says that it is not in the archive."""
    for batch in map(_refusing_erased, batched(_read_arrivals(items, bounded=True), weigh=_weight)):
        arrivals = [arrival for arrival in batch if isinstance(arrival, Arrival)]
        results = {checked.row.digest: checked for checked in _assess(arrivals, Kind.RECEIPT, "")}
        for arrival in batch:
            if isinstance(arrival, Outcome):
                yield arrival
                continue
            checked = results[arrival.receipt.id]
            alert_if_never_issued(checked)
            yield Outcome(arrival.file, arrival.line, checked.report, is_new=checked.row.pk is None)


def _refusing_erased(batch: list[Arrival | Outcome]) -> list[Arrival | Outcome]:
    """A sender's retry must not bring an erased receipt back."""
    erased = erased_among([each.receipt.id for each in batch if isinstance(each, Arrival)])
    return [
        _as_erased(each) if isinstance(each, Arrival) and each.receipt.id in erased else each
        for each in batch
    ]


def _as_erased(arrival: Arrival) -> Outcome:
    finding = Finding(
        Code.ERASED, "This receipt was erased from the archive on request, so it is not taken again."
    )
    return Outcome(arrival.file, arrival.line, Report(Verdict.MALFORMED, (finding,), arrival.receipt.id))


def _read_arrivals(items: Iterable[Sourced], *, bounded: bool) -> Iterator[Arrival | Outcome]:
    """An outcome stands for an item that is refused."""
    refusals = 0
    for source, item in items:
        if bounded and refusals == MAX_REFUSALS:
            yield Outcome(
                source.name, item.line, malformed("Too many items were refused. The rest was not read.")
            )
            return
        read = _read(source, item)
        refusals += isinstance(read, Outcome)
        yield read


def _read(source: Source, item: Item) -> Arrival | Outcome:
    try:
        receipt = parse_item(item)
        receipt.fields = {}  # only pages show them, and they are most of a batch's memory
        return Arrival(receipt, source.name, item.line, offered_with(receipt.content, source))
    except Malformed as error:
        return Outcome(source.name, item.line, malformed(str(error)))
    except ProofError as error:
        rejection = Finding(Code.PROOF_REJECTED, f"The proof that came with it was not kept. {error}")
        return Arrival(receipt, source.name, item.line, rejection=rejection)


def archive_receipts(
    arrivals: Sequence[Arrival], kind: Kind, actor: str
) -> tuple[dict[str, Report], set[str]]:
    """Store each receipt once, with its verdict and log entry. Returns the reports, and the new ids."""
    stored = Receipt.objects.filter(digest__among=[arrival.receipt.id for arrival in arrivals])

    def store(results: list[Checked]) -> tuple[dict[str, Report], set[str]]:
        taken = set(stored.values_list("digest", flat=True))  # again, now that no other writer can add any
        taken |= erased_among([result.row.digest for result in results]).keys()
        new = [result for result in results if result.row.digest not in taken]
        _insert([result.row for result in new])
        enqueue(kind, (bytes.fromhex(result.row.digest) for result in new if result.standing.entry is None))
        store_verdicts(new, are_new=True, actor=actor, cause="Issued" if kind is Kind.SEAL else "Archived")
        results += _attach_proofs(arrivals, actor)
        return {result.row.digest: result.report for result in results}, {result.row.digest for result in new}

    return assess_then_store(lambda: _assess(arrivals, kind, actor), store) if arrivals else ({}, set())


def add_proof(row: Receipt, proof: bytes, actor: str) -> Report:
    """A proof of the canonical bytes of a receipt that is archived already."""
    receipt = parse_stored(receipt_bytes(row))
    offered = offered_with(receipt.content, Source(row.source, proof=proof))
    return archive_receipts([Arrival(receipt, row.source, proof=offered)], Kind.RECEIPT, actor)[0][receipt.id]


def search_columns(receipt: parsed.Receipt) -> dict[str, str | int]:
    return {
        "size": len(receipt.content),
        "format": receipt.format.value,
        "issuer": column_text(receipt.issuer or ""),
        "issued_at_ms": receipt.issued_at_ms,
        "alias": column_text(receipt.alias),
        "trace_id": column_text(receipt.trace_id),
        "subject": column_text(receipt.subject),
    }


def _new_row(arrival: Arrival, actor: str, now: datetime) -> Receipt:
    receipt = arrival.receipt
    values = (None, receipt.id, *search_columns(receipt).values(), now, actor, column_text(arrival.file))
    return Receipt.of((*values, receipt.content))


def _insert(rows: list[Receipt]) -> None:
    if not rows:
        return
    columns = [
        field.attname for field in Receipt._meta.concrete_fields if field.name not in ("id", "received_at")
    ]
    values, received_at = attrgetter(*columns), stored_time(rows[0].received_at)
    insert_rows(Receipt, (*columns, "received_at"), ((*values(row), received_at) for row in rows))
    numbers = dict(
        Receipt.objects.filter(digest__among=[row.digest for row in rows]).values_list("digest", "pk")
    )
    for row in rows:
        row.pk = numbers[row.digest]


def _assess(arrivals: Sequence[Arrival], kind: Kind, actor: str) -> list[Checked]:
    """Each distinct receipt once: from the stored bytes if it is archived, else as it is about to be."""
    distinct = {arrival.receipt.id: arrival for arrival in reversed(arrivals)}
    verifier, stored = Verifier(), Receipt.objects.filter(digest__among=list(distinct))
    results = [result for rows in receipt_batches(stored) for result in verifier.verify(rows)]
    known = {result.row.digest for result in results}
    order = dict.fromkeys(arrival.receipt.id for arrival in arrivals)
    actor, now = column_text(actor), timezone.now()
    fresh = [
        (_new_row(distinct[digest], actor, now), distinct[digest].receipt)
        for digest in order
        if digest not in known
    ]
    return results + verifier.verify_arriving(fresh, kind)


def _attach_proofs(arrivals: Sequence[Arrival], actor: str) -> list[Checked]:
    offered = [(arrival.receipt.id, arrival.proof) for arrival in arrivals if arrival.proof]
    if not offered:
        return []
    rows = Receipt.objects.in_bulk([digest for digest, _ in offered], field_name="digest")
    for digest, proof in offered:
        attach_proof(rows[digest], proof)
    results = Verifier().verify(list(rows.values()))
    store_verdicts(results, actor=actor, cause="A proof came with it")
    return results


def _weight(arrival: Arrival | Outcome | Unread) -> int:
    if isinstance(arrival, tuple):
        return len(arrival[1].text)
    if isinstance(arrival, Outcome):
        return 0
    return len(arrival.receipt.content) + len((arrival.proof and arrival.proof.file) or b"")
