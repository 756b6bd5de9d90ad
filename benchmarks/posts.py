"""One receipt a request, from many clients and many issuers, against the released version with one issuer."""

import statistics
import subprocess
import tarfile
from collections import defaultdict
from collections.abc import Sequence
from concurrent.futures import ThreadPoolExecutor
from contextlib import closing
from http.client import HTTPConnection
from io import BytesIO
from pathlib import Path

from anchorhold.practice.issuers import cycles_envelope
from benchmarks.measuring import percentiles, row, seconds_of
from benchmarks.workload import Archive
from evidence.base.times import DAY
from tests.support.faulty_server import FaultyServer
from tests.support.samples import ROOT, ROTATION, envelope, jwk, key_set, sample_key
from tests.support.servers import Postgres

RELEASED = "f363f04"
_ISSUERS, _KEYS, _CLIENTS, _ROUNDS = 250, 12, 16, 3
_JOBS = {"Receipts": "/api/v1/receipts", "Seals": "/api/v1/seals?name=a.json"}


def measure(folder: Path, server: FaultyServer, count: int) -> None:
    released = _released_source(folder / "released")
    row("16 clients", "0.1.0, one issuer", "250 issuers", "Ratio", "Latency")
    _compare(
        "SQLite", Archive(folder / "old", server, source=released), Archive(folder / "new", server), count
    )
    with Postgres() as postgres:
        postgres.run("CREATE DATABASE released")
        other = postgres.url.rpartition("/")[0] + "/released"
        old = Archive(folder / "old-postgres", server, source=released, database_url=other)
        _compare(
            "PostgreSQL", old, Archive(folder / "new-postgres", server, database_url=postgres.url), count
        )


def post_all(
    site: Archive, token: str, path: str, bodies: Sequence[bytes], clients: int
) -> tuple[float, list[float]]:
    """The seconds for all, and for each."""

    def post(body: bytes) -> None:
        with closing(HTTPConnection("127.0.0.1", site.port)) as connection:
            connection.request("POST", path, body, {"Authorization": f"Bearer {token}"})
            answer = connection.getresponse()
            reply = answer.read()
            assert (answer.status, b'"authentic"' in reply) == (201, True), reply

    each: list[float] = []
    with ThreadPoolExecutor(clients) as pool:
        return seconds_of(
            lambda: each.extend(pool.map(lambda body: seconds_of(lambda: post(body)), bodies))
        ), each


def add_issuers() -> None:
    """Runs inside the archive."""
    from keys.issuers.imports import import_document

    for issuer in range(_ISSUERS):
        ends = [ROTATION - 30 * DAY * age for age in reversed(range(_KEYS))]
        keys = map(
            jwk, (sample_key(f"{issuer}-{number}") for number in range(_KEYS)), ends, [*ends[1:], None]
        )
        import_document(key_set(*keys), issuer=_name(issuer), source="benchmark", actor="benchmark")


def _compare(database: str, old: Archive, new: Archive, count: int) -> None:
    """In turns, since the machine's speed drifts. The released version is slower, so it gets fewer."""
    new.call(
        "manage", "shell", "--no-imports", "-c", "from benchmarks.posts import add_issuers; add_issuers()"
    )
    sites = {old: (count // 4, lambda number: envelope(amount=number)), new: (count, _of_some_issuer)}
    rates, waits = defaultdict(list), defaultdict(list)
    tokens = {site: site.call("token", "create", "bench").stdout.decode().strip() for site in sites}
    for site in sites:
        site.call("anchor")
    with old.running("web"), new.running("web"):
        for turn in range(_ROUNDS + 1):
            for site, (size, make) in sites.items():
                bodies = [make(number) for number in range(turn * size, (turn + 1) * size)]
                for job, path in _JOBS.items():
                    seconds, each = post_all(site, tokens[site], path, bodies, _CLIENTS)
                    if turn:  # the first warms both up
                        rates[job, site].append(size / seconds)
                        waits[job, site] += each
    for job in _JOBS:
        before, now = (statistics.median(rates[job, site]) for site in sites)
        row(
            f"{job}, {database}",
            f"{before:,.0f}",
            f"{now:,.0f}",
            f"{now / before:.1f}",
            percentiles(waits[job, new]),
        )


def _name(issuer: int) -> str:
    return f"https://issuer-{issuer}.example.org"


def _of_some_issuer(number: int) -> bytes:
    issuer = number % _ISSUERS
    return cycles_envelope(sample_key(f"{issuer}-{_KEYS - 1}"), _name(issuer), ROTATION + DAY, number)


def _released_source(folder: Path) -> Path:
    packed = subprocess.run(["git", "archive", RELEASED], cwd=ROOT, capture_output=True, check=True).stdout
    with tarfile.open(fileobj=BytesIO(packed)) as files:
        files.extractall(folder, filter="data")
    return folder
