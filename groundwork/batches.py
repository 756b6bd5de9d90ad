from collections.abc import Callable, Iterable, Iterator
from typing import TypeVar

from django.db.models import Model, QuerySet

BATCH_ROWS = 1000
BATCH_BYTES = 16 * 1024 * 1024

T = TypeVar("T")
M = TypeVar("M", bound=Model)


def batched(
    items: Iterable[T], rows: int = BATCH_ROWS, weigh: Callable[[T], int] = lambda _: 0
) -> Iterator[list[T]]:
    """Lists of at most `rows` items, cut short once their weights reach `BATCH_BYTES`."""
    batch, weight = [], 0
    for item in items:
        batch.append(item)
        weight += weigh(item)
        if len(batch) == rows or weight >= BATCH_BYTES:
            yield batch
            batch, weight = [], 0
    if batch:
        yield batch


def pages(rows: QuerySet[M], size: int = BATCH_ROWS) -> Iterator[list[M]]:
    """All rows in key order, with no OFFSET and no cursor held open between pages."""
    rows = rows.order_by("pk")
    page = list(rows[:size])
    while page:
        yield page
        page = list(rows.filter(pk__gt=page[-1].pk)[:size])
