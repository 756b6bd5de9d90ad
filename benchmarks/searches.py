"""The part of the search benchmark that runs inside the archive's own process."""

import statistics
import time
from collections.abc import Callable
from functools import partial
from pathlib import Path

from django.db import connection

from archive import tasks
from archive.models import Receipt
from archive.receipts.filters import Selection
from archive.receipts.pagination import Order, page_of
from archive.search.index import forget
from archive.search.matches import matches_in
from benchmarks.measuring import row, seconds_of
from groundwork.db.transactions import write_transaction
from groundwork.models import Sweep
from tests.support.samples import ISSUER, NEW, OLD, ROTATION

_DEFAULT_SWEEP_SECONDS = 10
_SIZES = {
    "sqlite": "SELECT sum(pgsize) FROM dbstat WHERE name GLOB 'archive_search*'",
    "postgresql": "SELECT sum(pg_total_relation_size(oid)) FROM pg_class WHERE relkind = 'r' AND relname ~ '_search'",
}


def sweep() -> None:
    Sweep.objects.all().delete()  # the lease of the one that was stopped
    print("ready", flush=True)
    time.sleep(_DEFAULT_SWEEP_SECONDS / 2)
    while True:
        tasks.index()
        time.sleep(_DEFAULT_SWEEP_SECONDS)


def measure(count: int) -> None:
    time_searches(count)
    with connection.cursor() as cursor:
        cursor.execute(_SIZES[connection.vendor])
        row("Bytes of index a receipt", f"{cursor.fetchone()[0] // count:,}")
    with write_transaction():
        row("Taking one receipt out of the index", f"{seconds_of(lambda: forget([count // 2])):.2f} s")


def time_searches(count: int) -> None:
    searches = {
        "A rare word": f"{count // 2 + 1}",
        "An id's beginning": Receipt.objects.get(pk=count // 2).digest[:12],
        "A word in 0.1%": "tenant-42 agent-3",
        "A word in 1%": "tenant-42",
        "A word in 8%": "agent-3",
        "A word in all": "claims",
        "Two words in all": "allow completion",
        "Two common words that never meet": f"{OLD.public_key.hex()} {NEW.public_key.hex()}",
        "A word in the 10% that claim the oldest times": OLD.public_key.hex(),
        "field:value, rare": "amount:4711",
        "field:value, in all": "estimate.unit:tokens",
        "field:value, common in another field": "decision:claims",
        "Part of a name": "nant-42/cl",
        "No hit": "zebra",
    }
    quarter = {"claimed_from": ROTATION + 250 * count, "claimed_before": ROTATION + 500 * count}
    ways = {
        "Default": ({}, None),
        **{order: ({}, order) for order in Order},
        "A quarter of the claimed times": (quarter, None),
        "The same, of one issuer": (quarter | {"issuer": ISSUER}, None),
        "The quarter, by received": (quarter, Order.received),
    }
    row("Milliseconds, median of 5: elapsed (on a processor)", "Found", *ways)
    for name, search in searches.items():
        loads = (
            partial(_load, Selection(search=search, **filters), order) for filters, order in ways.values()
        )
        row(name, _load(Selection(search=search), None), *map(_times, loads))


def _times(load: Callable[[], object]) -> str:
    runs = []
    for _ in range(5):
        before = _processor_seconds()
        runs.append((seconds_of(load), _processor_seconds() - before))
    return "{:.0f} ({:.0f})".format(*(statistics.median(each) * 1000 for each in zip(*runs, strict=True)))


def _processor_seconds() -> float:
    """With PostgreSQL's process for this connection, but without its parallel workers."""
    if connection.vendor == "sqlite":
        return time.process_time()
    server = Path(f"/proc/{connection.connection.info.backend_pid}/schedstat")
    return time.process_time() + (int(server.read_text().split()[0]) / 1e9 if server.exists() else 0)


def _load(selection: Selection, order: Order | None) -> int:
    """What the list does: a page, the count, and what matched in each row."""
    page = page_of(selection, None, order)
    assert not page.unsearched
    for receipt in page.rows:
        matches_in(receipt, selection.search)
    return page.count
