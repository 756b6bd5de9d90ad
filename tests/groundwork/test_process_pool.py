"""Whole commands, on input that is large enough to be spread over the cores."""

import csv
import os
import signal
import subprocess

import pytest

from evidence.base.encoding import sha256
from tests.support.processes import Installation, Serving, wait_for
from tests.support.samples import ISSUER, KEY_SET, STRANGER, envelope, envelopes

pytestmark = pytest.mark.slow


def test_results_and_storage_keep_the_order_of_the_input(tmp_path):
    lines = envelopes(9000)
    lines[10], lines[4500], lines[8500] = b'{"a":1}', envelope(STRANGER), lines[0]
    (tmp_path / "all.jsonl").write_bytes(b"\n".join(lines))
    (tmp_path / "keys.json").write_bytes(KEY_SET)
    site = Installation(tmp_path)
    site.call("init")
    site.call("keys", "import", "keys.json", "--issuer", ISSUER)
    offline = site.reports("verify", "all.jsonl", "--keys", "keys.json", status=1)
    ingested = site.reports("ingest", "all.jsonl", status=1)
    for reports in (offline, ingested):
        assert [report["line"] for report in reports] == list(range(1, 9001))
        assert [report["line"] for report in reports if report["verdict"] != "authentic"] == [11, 4501]
    assert [report["line"] for report in ingested if not report["new"]] == [11, 8501]
    stored = [sha256(line).hex() for number, line in enumerate(lines) if number not in (10, 8500)]
    assert [report["id"] for report in site.reports("reverify", "--all", status=1)] == stored
    site.call("audit")
    theft = ("keys", "revoke", "new", "--issuer", ISSUER, "--compromised-since", "2025-01-01", "--dry-run")
    assert site.call(*theft, "--csv", "suspects.csv").stdout.endswith(b"Suspect: 8,997\n")
    with (tmp_path / "suspects.csv").open(encoding="utf-8-sig") as table:
        assert [row["id"] for row in csv.DictReader(table)] == stored[:4499] + stored[4500:]


def test_a_bundle_is_verified_in_the_order_of_its_index(tmp_path):
    lines = envelopes(700)
    lines[650] = envelope(STRANGER)
    (tmp_path / "all.jsonl").write_bytes(b"\n".join(lines))
    (tmp_path / "keys.json").write_bytes(KEY_SET)
    site = Installation(tmp_path)
    site.call("init")
    site.call("keys", "import", "keys.json", "--issuer", ISSUER)
    site.call("ingest", "all.jsonl")
    site.call("export", "--out", "bundle.zip")
    *reports, summary = site.reports("verify", "bundle.zip", "--network", "regtest", status=1)
    assert [report["id"] for report in reports] == [sha256(line).hex() for line in lines]
    assert [number for number, report in enumerate(reports) if report["verdict"] != "authentic"] == [650]
    assert [summary[name] for name in ("bundle", "receipts", "failing", "unanchored")] == [
        "intact",
        700,
        1,
        700,
    ]


def test_no_process_outlives_a_command_that_is_killed(tmp_path):
    process = Installation(tmp_path).start("verify", "-", stdin=subprocess.PIPE, stdout=subprocess.DEVNULL)
    process.stdin.write((envelope() + b"\n") * 6000)
    os.kill(process.pid, signal.SIGKILL)
    process.communicate()
    assert wait_for(lambda: not Serving(process, None).has_processes())
