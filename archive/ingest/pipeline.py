"""Archiving receipts. Nothing is reported as archived before its transaction has committed."""

from collections.abc import Callable, Iterable, Iterator
from dataclasses import replace
from typing import TypeVar

from archive.ingest.parse import (
    Arrival,
    Outcome,
    Unread,
    read_arrival,
    read_arrivals,
    refusing_erased,
    weight,
)
from archive.ingest.store import archive_receipts, assess_arrivals
from archive.verification.alerts import alert_if_never_issued
from evidence.findings import Code, Finding
from evidence.log.entry import Kind
from evidence.reading.containers import Source, Sourced
from groundwork.batches import batched
from groundwork.db.bulk import map_on_all_cores
from groundwork.process_pool import end_turn

_BATCH_ROWS = 3000
_KEEP_YOUR_COPY = (
    "This was not stored: the archive holds a damaged copy under the same id, and this verdict is about that "
    "copy. Keep yours, and have the operator restore the archive."
)

T = TypeVar("T")


def ingest(items: Iterable[Sourced], actor: str, *, bounded: bool = False) -> Iterator[Outcome]:
    """One outcome for each item, in order."""
    for batch in batched(read_arrivals(items, bounded=bounded), _BATCH_ROWS, weight):
        yield from _ingest_batch(batch, actor)


def ingest_on_all_cores(
    items: Iterable[Sourced], actor: str, summarize: Callable[[Iterable[Outcome]], T]
) -> Iterator[T]:
    """For a command. Batches are verified side by side, and stored in their order."""

    def work(batch: list[Arrival | Outcome | Unread]) -> T:
        read = [read_arrival(Source(each[0]), each[1]) if isinstance(each, tuple) else each for each in batch]
        return summarize(_ingest_batch(read, actor))

    # A proof is matched with its file here, while that is open.
    portable = (
        (source.name, item) if source.proof is None else read_arrival(source, item) for source, item in items
    )
    return map_on_all_cores(work, batched(portable, _BATCH_ROWS, weight))


def _ingest_batch(batch: list[Arrival | Outcome], actor: str) -> Iterator[Outcome]:
    batch = refusing_erased(batch)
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
    for batch in map(refusing_erased, batched(read_arrivals(items, bounded=True), weigh=weight)):
        arrivals = [arrival for arrival in batch if isinstance(arrival, Arrival)]
        results = {checked.row.digest: checked for checked in assess_arrivals(arrivals, Kind.RECEIPT, "")}
        for arrival in batch:
            if isinstance(arrival, Outcome):
                yield arrival
                continue
            checked = results[arrival.receipt.id]
            alert_if_never_issued(checked)
            yield Outcome(arrival.file, arrival.line, checked.report, is_new=checked.row.pk is None)
