"""Pages of a selection. Each is found from where the last one ended, so a deep page costs no more than the first."""

from collections.abc import Iterator
from dataclasses import dataclass, replace
from enum import StrEnum, auto
from typing import Any

from django.db.models import Exists, OuterRef, Q, QuerySet

from archive.models import Receipt
from archive.receipts.filters import Selection
from archive.receipts.searching import Search
from archive.search.index import catch_up
from groundwork.batches import BATCH_ROWS, batched
from groundwork.db.bulk import FastIn

PAGE_ROWS = 50
COUNTED_ROWS = 1000
INDEXED_FOR_A_PAGE = 2000
_MOST_SORTED = 20_000


class Order(StrEnum):
    received = auto()
    received_oldest = auto()
    claimed = auto()
    claimed_oldest = auto()


_COLUMNS = {
    Order.received: ("-received_at", "-pk"),
    Order.received_oldest: ("received_at", "pk"),
    Order.claimed: ("-issued_at_ms", "-pk"),
    Order.claimed_oldest: ("issued_at_ms", "pk"),
}
_BOUNDS = {
    "received_at": ("received_from", "received_before"),
    "issued_at_ms": ("claimed_from", "claimed_before"),
}


@dataclass(frozen=True, slots=True)
class Page:
    rows: list[Receipt]
    """With their listed verdicts. After a search with their content too, to show what matched."""
    has_more: bool
    count: int
    """Of the whole selection, up to one more than `COUNTED_ROWS`."""
    order: Order | None
    """None if it is by the time at which the verdict changed."""
    unsearched: int
    """How many receipts were searched only for their ids and their exact subject, since the index lacks them."""


def page_of(selection: Selection, after: int | None, order: Order | None = None) -> Page:
    """Ask for the next page with the same `order`, also if that was None."""
    search = Search(selection.search) if selection.search else None
    unsearched = catch_up(INDEXED_FOR_A_PAGE) if search else 0
    fastest, columns = _fastest_order(selection)
    receipts = _sorted(selection, columns)
    rest = _after(after, _COLUMNS[order] if order else columns)
    shown = _sorted(selection, _COLUMNS[order]) if order else receipts
    rows = _first_rows(shown.filter(rest), search, PAGE_ROWS + 1)
    has_more = len(rows) > PAGE_ROWS
    count = _count(receipts, search) if has_more or rest else len(rows)
    return Page(rows[:PAGE_ROWS], has_more, count, order or fastest, unsearched)


def in_order(selection: Selection, order: Order | None, *, with_content: bool = False) -> Iterator[Receipt]:
    """The whole selection, with listed verdicts."""
    columns = _COLUMNS[order] if order else _fastest_order(selection)[1]
    # Only the numbers are held, and no cursor stays open while a slow reader takes the rows.
    numbers = list(selection.receipts().order_by(*columns).values_list("pk", flat=True))
    return numbered(numbers, with_content=with_content)


def numbered(numbers: list[int], *, with_content: bool) -> Iterator[Receipt]:
    """In that order, with listed verdicts, and without any that were erased meanwhile."""
    receipts = Receipt.objects.select_related("current")
    receipts, size = (receipts, PAGE_ROWS + 1) if with_content else (receipts.defer("content"), BATCH_ROWS)
    for batch in batched(numbers, size):
        rows = {row.pk: row for row in receipts.filter(FastIn("pk", batch))}
        yield from (rows[number] for number in batch if number in rows)


def first_numbers(receipts: QuerySet[Receipt], search: Search | None, most: int) -> list[int]:
    return (
        search.first_among(receipts, most) if search else list(receipts.values_list("pk", flat=True)[:most])
    )


def _first_rows(receipts: QuerySet[Receipt], search: Search | None, most: int) -> list[Receipt]:
    if search is None:
        return list(receipts.select_related("current").defer("content")[:most])
    return list(numbered(search.first_among(receipts, most), with_content=True))


def _count(receipts: QuerySet[Receipt], search: Search | None) -> int:
    if search is None:
        return len(receipts.values_list("pk")[: COUNTED_ROWS + 1])
    return search.count_among(receipts, COUNTED_ROWS + 1)


def _sorted(selection: Selection, columns: tuple[str, ...]) -> QuerySet[Receipt]:
    """SQLite would sort all that another filter matches. If that is much, the index of the time must lead."""
    if not (bounds := _BOUNDS.get(columns[0].removeprefix("-"))):
        return selection.filtered().order_by(*columns)
    period = Selection(**{name: getattr(selection, name) for name in bounds})
    unset: dict[str, Any] = dict.fromkeys(("search", *bounds))
    others = replace(selection, **unset)
    if others == Selection() or not others.filtered()[_MOST_SORTED:].exists():
        return selection.filtered().order_by(*columns)
    return period.filtered().filter(Exists(others.filtered().filter(pk=OuterRef("pk")))).order_by(*columns)


def _after(number: int | None, columns: tuple[str, ...]) -> Q:
    column = columns[0].removeprefix("-")
    value: Any = Receipt.objects.filter(pk=number).values_list(column, flat=True).first() if number else None
    if value is None:
        return Q()
    onward, back = ("lte", "gte") if columns[0].startswith("-") else ("gte", "lte")
    return Q(**{f"{column}__{onward}": value}) & ~Q(**{column: value, f"pk__{back}": number})


def _fastest_order(selection: Selection) -> tuple[Order | None, tuple[str, ...]]:
    """Newest first, by the time that is filtered on: the index that finds the rows has then sorted them too."""
    if selection.changed_from is not None:
        return None, ("-current__changed_at", "-current__receipt_id")
    if selection.claimed_from is not None or selection.claimed_before is not None:
        return Order.claimed, _COLUMNS[Order.claimed]
    if selection.received_from is not None or selection.received_before is not None:
        return Order.received, _COLUMNS[Order.received]
    if selection.finding or selection.review:
        return Order.received, ("-flag__receipt_id",)
    by_verdict = selection.verdict or selection.anchor or selection.kid or selection.reason
    return Order.received, ("-current__receipt_id",) if by_verdict else ("-pk",)
