"""Filling and emptying the index. Workers fill it after ingest, and so does a search that finds it behind."""

from collections.abc import Callable, Iterable, Iterator, Sequence
from typing import Protocol

from django.db import connection
from django.db.models import Max, QuerySet

from archive.models import Receipt
from archive.models.search import SearchEntry
from archive.search import postgres_terms, sqlite_terms
from archive.search.entries import Entry, entry_of
from archive.search.terms import Wanted, terms_of
from archive.search.values import SOURCE_COLUMNS
from groundwork.batches import BATCH_ROWS, batched
from groundwork.db.bulk import FastIn, insert_rows, newest_number
from groundwork.db.transactions import write_transaction
from groundwork.sweeps import SweepBudget

_Prepared = tuple[Entry, str]


class TermStore(Protocol):
    def add(self, terms: Iterable[tuple[int, str]]) -> None: ...
    def remove(self, numbers: Sequence[int]) -> None: ...
    def clear(self) -> None: ...
    def proposals(self, wanted: Wanted, within: range | None = None) -> tuple[str, list[str]]: ...


def term_store() -> TermStore:
    if connection.vendor == "postgresql":
        return postgres_terms
    return sqlite_terms


def last_indexed() -> int:
    """There is one writer, so no receipt is ever stored under a lower row number than one that is there."""
    return int(SearchEntry.objects.aggregate(last=Max("pk"))["last"] or 0)


def unindexed() -> QuerySet[Receipt]:
    return Receipt.objects.filter(pk__gt=last_indexed())


def index_new_receipts(budget: SweepBudget) -> None:
    """The sweep. It gives way to a bulk load, which needs the same processors and the same write lock."""
    newest = _newest_row()
    for _ in _index_up_to(newest):
        if not budget.has_time() or (not budget.forced and _newest_row() > newest + BATCH_ROWS):
            return


def complete_index(advance: Callable[[int], None] = lambda _: None) -> None:
    """Of all that is stored now. Safe to interrupt and to repeat."""
    for count in _index_up_to(_newest_row()):
        advance(count)


def catch_up(most: int) -> int:
    """Completes the index if it lacks no more receipts than that. Returns how many it still lacks."""
    if 0 < (behind := unindexed().count()) <= most:
        complete_index()
        return 0
    return behind


def forget(numbers: Sequence[int]) -> None:
    """For the transaction that erases these receipts."""
    if SearchEntry.objects.filter(FastIn("pk", numbers)).delete()[0]:
        term_store().remove(numbers)


def clear_index() -> None:
    with write_transaction():
        SearchEntry.objects.all().delete()
        term_store().clear()


def _newest_row() -> int:
    return newest_number(Receipt) or 0


def _index_up_to(end: int) -> Iterator[int]:
    """Yields the size of each batch that it stored."""
    while (last := last_indexed()) < end:
        if not (batch := _next_batch(last, end)):
            return
        with write_transaction():
            # Another process may have been quicker, and an erasure may have come in between.
            if last_indexed() != last:
                continue
            stored = set(_between(last, batch[-1][0].receipt_id).values_list("pk", flat=True))
            batch = [(entry, terms) for entry, terms in batch if entry.receipt_id in stored]
            insert_rows(SearchEntry, Entry._fields, (entry for entry, _ in batch))
            term_store().add((entry.receipt_id, terms) for entry, terms in batch)
        yield len(batch)


def _next_batch(last: int, end: int) -> list[_Prepared]:
    """Bounded by the bytes read, and again by the bytes made: a compressed token can say far more than its size."""
    sizes = _between(last, end).values_list("pk", "size")[:BATCH_ROWS]
    if not (fitting := next(batched(sizes, weigh=lambda row: row[1] if isinstance(row[1], int) else 0), [])):
        return []
    rows = list(_between(last, fitting[-1][0]).values_list(*SOURCE_COLUMNS))
    entries = (entry_of(Receipt.of(zip(SOURCE_COLUMNS, row, strict=True))) for row in rows)
    batch = next(batched(entries, weigh=lambda entry: len(entry.lines)), [])
    return [(entry, terms_of(entry)) for entry in batch]


def _between(last: int, end: int) -> QuerySet[Receipt]:
    """With one upper bound: of two, SQLite may use the further one, and read the rest of the table."""
    return Receipt.objects.filter(pk__gt=last, pk__lte=end).order_by("pk")
