"""How long a search takes, and what its index costs. On both databases."""

import os
import shutil
import statistics
from collections.abc import Iterator
from contextlib import contextmanager, nullcontext
from itertools import islice
from pathlib import Path
from subprocess import PIPE

from benchmarks.measuring import row, settle_disk, timed
from benchmarks.workload import Archive, write_receipts
from tests.support.faulty_server import FaultyServer
from tests.support.servers import Postgres

_ROUNDS = 10
_SHELL = ("manage", "shell", "--no-imports", "-c")


def measure(folder: Path, server: FaultyServer, count: int) -> None:
    parts = _split(write_receipts(folder / "receipts.jsonl", count), count)
    site = Archive(folder / "sqlite", server)
    _fill(site, "SQLite", parts, count)
    _searches(site, count)
    shutil.rmtree(site.folder)
    with Postgres() as postgres:
        site = Archive(folder / "postgres", server, database_url=postgres.url)
        _fill(site, "PostgreSQL", parts, count)
        postgres.run("VACUUM ANALYZE", database="anchorhold")  # as autovacuum does before long
        _searches(site, count)


def _split(receipts: Path, count: int) -> list[Path]:
    parts = [receipts.with_name(f"part-{number}.jsonl") for number in range(_ROUNDS)]
    with receipts.open("rb") as lines:
        for part in parts:
            part.write_bytes(b"".join(islice(lines, -(-count // _ROUNDS))))
    receipts.unlink()
    return parts


def _fill(site: Archive, database: str, parts: list[Path], count: int) -> None:
    """In turns alone and beside the sweep: ABBA, since ingest slows as the archive grows."""
    seconds: dict[bool, list[float]] = {False: [], True: []}
    ingesting = sweeping = 0.0
    for number, part in enumerate(parts):
        settle_disk()
        is_swept, started = number % 4 in (1, 2), _processor_seconds()
        with _sweep(site) if is_swept else nullcontext():
            seconds[is_swept].append(timed(site, "ingest", "--json", part).seconds)
            ingesting += (ingested := _processor_seconds()) - started
        sweeping += _processor_seconds() - ingested
    indexing = timed(site, "search", "--rebuild").seconds
    alone, swept = (statistics.mean(seconds[each]) * _ROUNDS / count * 1e6 for each in (False, True))
    row(f"{database}, at {count:,}", "Microseconds a receipt")
    row("ingest alone", f"{alone:.0f}")
    row("ingest beside the sweep", f"{swept:.0f}", f"{swept / alone - 1:+.1%}")
    row(
        "The sweep's processor time meanwhile, start-up included",
        f"{sweeping / (ingesting / 2):.1%} of ingest's",
    )
    row("Building the index", f"{indexing / count * 1e6:.0f}")


@contextmanager
def _sweep(site: Archive) -> Iterator[None]:
    process = site.start(*_SHELL, "from benchmarks.searches import sweep; sweep()", stdout=PIPE)
    with process:
        process.stdout.readline()
        try:
            yield
        finally:
            process.terminate()


def _processor_seconds() -> float:
    """Of the processes that have ended."""
    return os.times().children_user + os.times().children_system


def _searches(site: Archive, count: int) -> None:
    settle_disk()
    print(
        site.call(*_SHELL, f"from benchmarks.searches import measure; measure({count})").stdout.decode(),
        flush=True,
    )
