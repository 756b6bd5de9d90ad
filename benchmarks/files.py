"""A large attachment, small bundles, and input over a limit."""

import filecmp
import os
from pathlib import Path

from benchmarks.measuring import percentiles, row, seconds_of, timed
from benchmarks.workload import Archive, write_receipts
from evidence.base.limits import MIB
from tests.support.faulty_server import FaultyServer
from tests.support.samples import ISSUER

_BUNDLES = 20


def measure(folder: Path, server: FaultyServer) -> None:
    site = Archive(folder / "files", server)
    site.call("ingest", write_receipts(folder / "receipts.jsonl", 1000))
    site.anchor()
    exports = [
        timed(site, "export", "--issuer", ISSUER, "--out", f"{each}.zip").seconds for each in range(_BUNDLES)
    ]
    checks = [
        timed(site, "verify", f"{each}.zip", "--network", "regtest").seconds for each in range(_BUNDLES)
    ]
    row(f"export of 1,000 receipts, {_BUNDLES} times", percentiles(exports))
    row(f"verify of that bundle, {_BUNDLES} times", percentiles(checks))

    for name, content in {
        "20 MiB receipt": b'{"a":"%b"}' % (b"x" * 20 * MIB),
        "1 MiB of nesting": b'{"a":' + b"[" * MIB,
    }.items():
        (site.folder / "huge").write_bytes(content)
        row(f"Refusing a {name}", f"{seconds_of(lambda: site.call('verify', 'huge', status=1)):.2f} s")

    with (site.folder / "large").open("wb") as file:
        file.writelines(os.urandom(MIB) for _ in range(1024))
    keeping = timed(site, "seal", "large", "--keep", with_memory=True)
    reading = timed(
        site,
        "get",
        site.reports("reverify", "--all")[-1]["id"],
        "--attachment",
        "--out",
        "again",
        with_memory=True,
    )
    assert filecmp.cmp(site.folder / "large", site.folder / "again", shallow=False)
    for job, run in (("Keeping 1 GiB", keeping), ("Reading it back", reading)):
        row(job, f"{run.seconds:.1f} s", f"{run.megabytes:.0f} MB")
