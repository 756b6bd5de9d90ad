"""Adds this version's folder: python -m tests.releases.make NAME. Its keys and secrets are throw-away."""

import json
import shutil
import sys
from pathlib import Path
from tempfile import TemporaryDirectory

from anchorhold.practice.chain import PracticeChain
from anchorhold.practice.issuers import bitseal_manifest
from anchorhold.practice.server import PracticeServer
from evidence.base.encoding import sha256
from tests.support import samples
from tests.support.processes import Installation
from tests.support.samples import ISSUER, KEY_SET, NEW, OLD, ROTATION, START, envelope

KEPT = b"A kept file.\n"
ERASED = samples.token(sub="to be erased")
_ERASE = (
    "from archive.receipts.lookup import find_receipt; from archive.records.erasure import *; "
    f"row = find_receipt('{sha256(ERASED).hex()}'); request_erasure(row, 'asked', 'a'); approve_erasure(row, 'b')"
)


def make(target, folder, server):
    site = Installation(folder, url="https://archive.example.org", calendars=server.url, esplora=server.url)
    site.environment["LOGNAME"] = "operator"
    files = {
        "keys.json": KEY_SET,
        "kept.txt": KEPT,
        "early.json": (early := envelope(OLD, START)),
        "early.json.ots": samples.complete_proof(early, server.chain, START),
    }
    for name, content in files.items():
        (folder / name).write_bytes(content)
    receipts = (
        envelope(),
        envelope(NEW, START),
        envelope(OLD, START + 1),
        samples.token(),
        ERASED,
        bitseal_manifest(NEW, ISSUER, ROTATION, "a", b"a"),
    )
    site.call("init")
    site.call("keys", "import", "keys.json", "--issuer", ISSUER)
    site.call("ingest", "early.json", "-", stdin=b"\n".join(receipts))
    [sealed] = site.reports("seal", "kept.txt", "--keep")
    site.call("keys", "rotate", "--now")
    site.call("keys", "revoke", "old", "--issuer", ISSUER, "--compromised-since", "2025-01-01", "--yes")
    site.call("anchor")
    site.call("manage", "shell", "-c", _ERASE)
    site.call("anchor")
    server.chain.mine(6)
    site.call("anchor")
    site.call("export", "--out", target / "bundle.zip")
    results = {
        report["id"]: [report["verdict"], report["anchor"]["height"]]
        for report in site.reports("reverify", "--all", status=1)
    }
    site.call("backup", target / "backup.zip")
    shutil.make_archive(target / "home", "zip", site.home)
    pin = site.reports("verify", target / "bundle.zip", "--network", "regtest", status=1)[-1]["fingerprint"]
    (target / "expected.json").write_text(
        json.dumps({"kept_with": sealed["id"], "pin": pin, "results": results}, indent=1) + "\n"
    )


if __name__ == "__main__":
    release = Path(__file__).resolve().with_name(sys.argv[1])
    release.mkdir()
    with TemporaryDirectory() as scratch, PracticeServer(PracticeChain()) as practice:
        make(release, Path(scratch), practice)
