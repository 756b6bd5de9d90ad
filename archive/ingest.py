"""Archiving receipts. Nothing is reported as archived before its transaction has committed."""

from collections.abc import Iterable, Iterator, Sequence
from dataclasses import dataclass
from typing import Any

from django.utils import timezone

from anchoring.log import enqueue
from archive.lookup import receipt_batches
from archive.models import Receipt
from archive.results import assess_then_store, store_verdicts
from archive.verifying import Checked, Verifier
from evidence import receipt as parsed
from evidence.errors import Malformed
from evidence.formats import parse_item
from evidence.log_entry import Kind
from evidence.reading.items import Item
from evidence.report import Report, Verdict, malformed
from groundwork.batches import batched
from groundwork.fields import column_text


@dataclass(frozen=True, slots=True)
class Outcome:
    file: str
    line: int
    report: Report
    is_new: bool

    @property
    def is_refused(self) -> bool:
        return self.report.verdict is Verdict.MALFORMED

    def to_json(self) -> dict[str, Any]:
        return self.report.to_json() | {"new": self.is_new, "file": self.file, "line": self.line}


def ingest(items: Iterable[tuple[str, Item]], actor: str) -> Iterator[Outcome]:
    """One outcome for each (file name, item), in order."""
    for batch in batched(items, weigh=lambda named: len(named[1].text)):
        read = [(file, item.line, _read(item)) for file, item in batch]
        arrivals = [(file, receipt) for file, _, receipt in read if isinstance(receipt, parsed.Receipt)]
        reports, unannounced = archive_receipts(arrivals, Kind.RECEIPT, actor)
        for file, line, receipt in read:
            if isinstance(receipt, Report):
                yield Outcome(file, line, receipt, is_new=False)
            else:
                yield Outcome(file, line, reports[receipt.id], is_new=receipt.id in unannounced)
                unannounced.discard(receipt.id)


def archive_receipts(
    arrivals: Sequence[tuple[str, parsed.Receipt]], kind: Kind, actor: str
) -> tuple[dict[str, Report], set[str]]:
    """Store each (source, receipt) once, with its verdict and log entry. Returns reports and the new ids."""
    distinct: dict[str, tuple[str, parsed.Receipt]] = {}
    for source, receipt in arrivals:
        distinct.setdefault(receipt.id, (source, receipt))
    stored = Receipt.objects.filter(digest__in=distinct)

    def assess() -> list[Checked]:
        verifier = Verifier()
        results = [result for rows in receipt_batches(stored) for result in verifier.verify(rows)]
        known = {result.row.digest for result in results}
        fresh = [
            (_row(receipt, source, actor), receipt)
            for source, receipt in distinct.values()
            if receipt.id not in known
        ]
        return results + verifier.verify_arriving(fresh, kind)

    def store(results: list[Checked]) -> tuple[dict[str, Report], set[str]]:
        taken = set(stored.values_list("digest", flat=True))  # again, now that no other writer can add any
        new = [result for result in results if result.row.digest not in taken]
        Receipt.objects.bulk_create([result.row for result in new])
        enqueue(kind, (bytes.fromhex(result.row.digest) for result in new if result.standing.entry is None))
        store_verdicts(new, actor=actor, cause="Issued" if kind is Kind.SEAL else "Archived")
        return {result.row.digest: result.report for result in results}, {result.row.digest for result in new}

    return assess_then_store(assess, store) if distinct else ({}, set())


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


def _read(item: Item) -> parsed.Receipt | Report:
    try:
        return parse_item(item)
    except Malformed as error:
        return malformed(str(error))


def _row(receipt: parsed.Receipt, source: str, actor: str) -> Receipt:
    return Receipt(
        digest=receipt.id,
        content=receipt.content,
        received_at=timezone.now(),
        received_from=column_text(actor),
        source=column_text(source),
        **search_columns(receipt),
    )
