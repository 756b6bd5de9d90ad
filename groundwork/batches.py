from collections.abc import Callable, Iterable, Iterator
from typing import TypeVar

BATCH_ROWS = 1000
BATCH_BYTES = 16 * 1024 * 1024

T = TypeVar("T")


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
