import os
import statistics
import subprocess
import time
from collections.abc import Callable, Sequence
from contextlib import suppress
from dataclasses import dataclass
from pathlib import Path
from tempfile import TemporaryFile
from threading import Event, Thread

from tests.support.processes import Installation


@dataclass(frozen=True)
class Run:
    seconds: float
    megabytes: float
    """The peak of all its processes together, where /proc tells."""


def timed(site: Installation, *arguments: str | Path, with_memory: bool = False) -> Run:
    """A whole command, which must succeed."""
    samples, over = [0.0], Event()

    def sample() -> None:
        while with_memory and not over.wait(0.5):
            samples.append(_megabytes(process.pid))

    with TemporaryFile() as errors:
        started = time.perf_counter()
        process = site.start(*arguments, stdout=subprocess.DEVNULL, stderr=errors)
        Thread(target=sample).start()
        status, seconds = process.wait(), time.perf_counter() - started
        over.set()
        if status:
            errors.seek(0)
            raise SystemExit(f"{arguments} ended with {status}: {errors.read().decode()[-2000:]}")
    return Run(seconds, max(samples))


def seconds_of(action: Callable[[], object]) -> float:
    started = time.perf_counter()
    action()
    return time.perf_counter() - started


def median_seconds(action: Callable[[], object], times: int) -> float:
    return statistics.median(seconds_of(action) for _ in range(times))


def percentiles(seconds: Sequence[float]) -> str:
    cuts = statistics.quantiles(seconds, n=100, method="inclusive")
    return f"p50 {cuts[49] * 1000:,.0f} ms, p99 {cuts[98] * 1000:,.0f} ms"


def row(*cells: object) -> None:
    print("| " + " | ".join(map(str, cells)) + " |", flush=True)


def _megabytes(pid: int) -> float:
    with suppress(OSError, IndexError):
        own = int(Path(f"/proc/{pid}/smaps_rollup").read_text().split("Pss:")[1].split()[0]) / 1000
        children = Path(f"/proc/{pid}/task/{pid}/children").read_text().split()
        return own + sum(_megabytes(int(child)) for child in children)
    return 0


def settle_disk() -> None:
    """So that one command is not charged for writing back another's files."""
    os.sync()
