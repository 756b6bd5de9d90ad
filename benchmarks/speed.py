"""Receipts a second, against the baseline and the limit."""

import json
import subprocess
import sys
from collections.abc import Callable
from pathlib import Path

from anchorhold.practice.issuers import bitseal_manifest
from benchmarks import references
from benchmarks.measuring import median_seconds, row, seconds_of, settle_disk, timed
from benchmarks.posts import post_all
from benchmarks.workload import Archive, write_receipts
from evidence.key_history.documents.bare_keys import to_pem
from groundwork.batches import batched
from tests.support.faulty_server import FaultyServer
from tests.support.processes import BIN, wait_for
from tests.support.samples import ISSUER, NEW, ROTATION
from tests.support.servers import Postgres, Redis

Report = Callable[[str, float], None]
_BATCH_ROWS = 2000
_SAMPLES = 13  # one after each job


def measure(folder: Path, server: FaultyServer, count: int) -> None:
    receipts = write_receipts(folder / "receipts.jsonl", count)
    yardsticks, rates = references.Yardsticks(receipts), {}

    def report(job: str, seconds: float) -> None:
        rates[job] = count / seconds
        print(f"{job}: {seconds:.1f} s", file=sys.stderr)
        settle_disk()
        yardsticks.sample(max(count // _SAMPLES, 1))

    site = Archive(folder / "sqlite", server)
    report("verify --json", _median_of_three(site, "verify", "--json", "--keys", "keys.json", receipts))
    stock = references.stock_ots(folder / "stock", server)
    row("Stock ots stamp and upgrade", f"{stock:,.0f}")
    _commands(site, "SQLite", receipts, report)
    _over_http(Archive(folder / "sqlite-http", server), "SQLite", receipts, report)
    with Postgres() as postgres, Redis() as redis:
        postgres.run("CREATE DATABASE second")
        shared = Archive(folder / "postgres", server, database_url=postgres.url, broker_url=redis.url)
        _commands(shared, "PostgreSQL", receipts, report)
        _workers(shared, postgres, report)
        second = postgres.url.rpartition("/")[0] + "/second"
        _over_http(
            Archive(folder / "postgres-http", server, database_url=second), "PostgreSQL", receipts, report
        )
    _one_receipt(site)
    baseline, limit = yardsticks.baseline, yardsticks.limit
    row(
        f"Job, on receipts of {receipts.stat().st_size // count:,} bytes",
        "A second",
        "Times the baseline",
        "Of the limit",
    )
    for job, rate in {"Baseline": baseline, "Limit": limit, **rates}.items():
        row(job, f"{rate:,.0f}", f"{rate / baseline:.2f}", f"{rate / limit:.0%}")


def _median_of_three(site: Archive, *arguments: str | Path) -> float:
    return median_seconds(lambda: timed(site, *arguments), 3)


def _commands(site: Archive, database: str, receipts: Path, report: Report) -> None:
    report(f"ingest, {database}", timed(site, "ingest", "--json", receipts).seconds)
    submissions = site.server.count("/digest")
    confirming, listing = site.anchor()
    report(
        f"Sequence to confirm, {database} (submissions: {site.server.count('/digest') - submissions})",
        confirming,
    )
    report(f"The same, and verifying each again for the lists, {database}", confirming + listing)
    report(f"reverify --all, {database}", _median_of_three(site, "reverify", "--all", "--json"))


def _over_http(site: Archive, database: str, receipts: Path, report: Report) -> None:
    token = site.call("token", "create", "bench").stdout.decode().strip()
    lines = receipts.read_bytes().splitlines(keepends=True)
    batches = list(map(b"".join, batched(lines, _BATCH_ROWS)))

    with site.running("web"):
        report(
            f"HTTP batches, 4 clients, {database}", post_all(site, token, "/api/v1/receipts", batches, 4)[0]
        )


def _workers(site: Archive, postgres: Postgres, report: Report) -> None:
    """The job that the admin's Re-verify button starts."""
    start = "from archive.jobs import *; start_reverification(Selection(), 'bench')"
    site.call("audit")  # else the workers would begin with one

    def is_true(question: str) -> bool:
        return bool(postgres.run(question, database="anchorhold")[0][0])

    for workers in (1, 2):
        postgres.run("ANALYZE", "DELETE FROM groundwork_sweep", database="anchorhold")
        site.environment["ANCHORHOLD_SWEEP_SECONDS"] = "3"
        with site.running("beat", *["worker"] * workers):
            wait_for(lambda: is_true("SELECT count(finished_at) > 10 FROM groundwork_sweep"))
            site.call("manage", "shell", "-c", start)
            is_done = "SELECT bool_and(done) FROM archive_recheck"
            seconds = seconds_of(lambda question=is_done: wait_for(lambda: is_true(question), 3600))
        report(f"Re-verify by workers: {workers}, PostgreSQL", seconds)


def _one_receipt(site: Archive) -> None:
    manifest = json.loads(bitseal_manifest(NEW, ISSUER, ROTATION, "a.txt", b"a"))
    (site.folder / "manifest.json").write_text(json.dumps(manifest))
    (site.folder / "key.pem").write_text(to_pem(NEW.public_key))
    theirs = (BIN / "bitseal-verify", "--manifest", "manifest.json", "--public-key", "key.pem")
    ours = median_seconds(lambda: site.call("verify", "manifest.json", "--keys", "keys.json"), 15)
    other = median_seconds(
        lambda: subprocess.run(
            theirs, cwd=site.folder, env=site.environment, check=True, capture_output=True
        ),
        15,
    )
    row("verify of one receipt", f"{ours:.3f} s", f"bitseal-verify: {other:.3f} s")
