"""Archiving receipts. Nothing is reported as archived before its transaction has committed."""

from collections.abc import Callable, Iterable, Iterator
from dataclasses import dataclass, replace
from itertools import islice
from typing import TypeVar

from archive.ingest.parse import (
    Arrival,
    Outcome,
    Unread,
    read_arrival,
    read_arrivals,
    refusing_erased,
    signature_check,
    weigher,
)
from archive.ingest.stating import Stating
from archive.ingest.store import Archived, archive_receipts, archive_together, assess_arrivals
from archive.verification.alerts import alert_if_never_issued
from archive.verification.twins import twins_of
from evidence.findings import Code, Finding
from evidence.formats.jws.items import whole_receipts
from evidence.formats.jws.live_credential import live_finding
from evidence.formats.jws.twins import signed_checksum
from evidence.log.entry import Kind
from evidence.reading.containers import Source, Sourced
from groundwork.batches import batched
from groundwork.clock import now_ms
from groundwork.db.bulk import map_on_all_cores
from groundwork.process_pool import end_turn
from groundwork.shared_work import SharedWork

_BATCH_ROWS = 3000
_MOST_SHARING = 20
_KEEP_YOUR_COPY = (
    "This was not stored: the archive holds a damaged copy under the same id, and this verdict is about that "
    "copy. Keep yours, and have the operator restore the archive."
)

T = TypeVar("T")


@dataclass(frozen=True, slots=True)
class Extras:
    """What a sender can give beside the receipts."""

    stating: Stating | None = None
    body: bytes | None = None
    """Of a detached signature."""


_NO_EXTRAS = Extras()


def ingest(
    items: Iterable[Sourced], actor: str, extras: Extras = _NO_EXTRAS, *, bounded: bool = False
) -> Iterator[Outcome]:
    """One outcome for each signature, in order."""
    arrivals = read_arrivals(whole_receipts(items, extras.body), bounded=bounded)
    for batch in batched(arrivals, _BATCH_ROWS, weigher()):
        yield from _ingest_batch(batch, actor, extras.stating)


def ingest_on_all_cores(
    items: Iterable[Sourced],
    actor: str,
    summarize: Callable[[Iterable[Outcome]], T],
    extras: Extras = _NO_EXTRAS,
) -> Iterator[T]:
    """For a command. Batches are verified side by side, and stored in their order."""

    def work(batch: list[Arrival | Outcome | Unread]) -> T:
        is_signed = signature_check()
        read = [
            read_arrival(Source(each[0]), each[1], is_signed) if isinstance(each, tuple) else each
            for each in batch
        ]
        return summarize(_ingest_batch(read, actor, extras.stating))

    # A proof is matched with its file here, while that is open.
    portable = (
        read_arrival(source, item, signature_check()) if source.proofs else (source.name, item)
        for source, item in whole_receipts(items, extras.body)
    )
    return map_on_all_cores(work, batched(portable, _BATCH_ROWS, weigher()))


def _archive_together(
    sent: list[tuple[list[Arrival | Outcome], str]],
) -> list[tuple[list[Arrival | Outcome], Archived]]:
    allowed = iter(refusing_erased([each for batch, _ in sent for each in batch]))
    batches = [(list(islice(allowed, len(batch))), actor) for batch, actor in sent]
    archived = archive_together([(_arrivals_in(batch), actor) for batch, actor in batches], Kind.RECEIPT)
    return [(batch, share) for (batch, _), share in zip(batches, archived, strict=True)]


_archive_with_others = SharedWork(_archive_together)


def _arrivals_in(batch: list[Arrival | Outcome]) -> list[Arrival]:
    return [each for each in batch if isinstance(each, Arrival)]


def _ingest_batch(batch: list[Arrival | Outcome], actor: str, stating: Stating | None) -> Iterator[Outcome]:
    if stating or len(batch) > _MOST_SHARING or any(each.proofs for each in _arrivals_in(batch)):
        batch = refusing_erased(batch)
        reports, unannounced = archive_receipts(_arrivals_in(batch), Kind.RECEIPT, actor, stating)
    else:
        batch, (reports, unannounced) = _archive_with_others((batch, actor))
    arrivals = _arrivals_in(batch)
    end_turn()
    twins, now = twins_of({each.receipt.id: signed_checksum(each.receipt) for each in arrivals}), now_ms()
    for arrival in batch:
        if isinstance(arrival, Outcome):
            yield arrival
            continue
        report = reports[arrival.receipt.id]
        if report.has(Code.STORED_BYTES_CHANGED):
            report = replace(report, findings=(Finding(Code.STORED_BYTES_CHANGED, _KEEP_YOUR_COPY),))
        for rejection in arrival.rejections:
            report = report.with_finding(rejection)
        if live := live_finding(arrival.receipt.expires_at_ms, now):
            report = report.with_finding(live)
        outcome = arrival.outcome(report, is_new=arrival.receipt.id in unannounced)
        if arrival.receipt.id in twins:
            outcome.twins = [twin.id for twin in twins[arrival.receipt.id]]
        yield outcome
        unannounced.discard(arrival.receipt.id)


def verify_only(items: Iterable[Sourced], extras: Extras = _NO_EXTRAS) -> Iterator[Outcome]:
    """The verdict that each would get, with nothing stored. `is_new` says that it is not in the archive."""
    for batch in map(
        refusing_erased,
        batched(read_arrivals(whole_receipts(items, extras.body), bounded=True), weigh=weigher()),
    ):
        arrivals = [arrival for arrival in batch if isinstance(arrival, Arrival)]
        results = {
            checked.row.digest: checked
            for checked in assess_arrivals(arrivals, Kind.RECEIPT, "", extras.stating)
        }
        for arrival in batch:
            if isinstance(arrival, Outcome):
                yield arrival
                continue
            checked = results[arrival.receipt.id]
            alert_if_never_issued(checked)
            yield arrival.outcome(checked.report, is_new=checked.row.pk is None)
