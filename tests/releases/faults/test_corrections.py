"""An archive of version 0.1.0 upgrades with only the corrected verdicts changed, each listed."""

import csv
import json
import shutil

import pytest

from evidence.base.encoding import sha256
from tests.releases.faults.make import HERE, PADDED, RECEIPTS
from tests.support.processes import Installation

pytestmark = pytest.mark.slow
BEFORE = json.loads((HERE / "verdicts.json").read_text())
CORRECTED = {
    "dropped": "signer_authority_failed",
    "emptied": "signer_authority_failed",
    "revived": "signer_authority_failed",
    "backdated": "signer_authority_failed",
    "announced": "authentic",
    "not stolen": "authentic",
}


def test_only_the_corrected_verdicts_change_and_each_is_listed(tmp_path):
    site = Installation(tmp_path)
    shutil.unpack_archive(HERE / "home.zip", site.home)
    assert b"Run `init`" in site.call("keys", "list", status=2).stderr
    shown = site.call("init").stdout.decode()
    listing = site.home / "verdicts-changed-by-0.2.0.csv"
    rows = list(csv.DictReader(listing.read_text(encoding="utf-8-sig").splitlines()))
    assert {row["issuer"]: (row["before"], row["after"]) for row in rows} == {
        issuer: (BEFORE[issuer], after) for issuer, after in CORRECTED.items()
    }
    assert [line[:64] for line in shown.splitlines()] == [
        sha256(RECEIPTS[issuer]).hex() for issuer in CORRECTED
    ]
    verdicts = {report["issuer"]: report["verdict"] for report in site.reports("reverify", "--all", status=1)}
    assert verdicts == BEFORE | CORRECTED
    assert site.call("init").stdout == b""
    listing.unlink()  # as if it had been stopped before the list was written
    assert site.call("init").stdout.decode() == shown

    (tmp_path / "keys.json").write_bytes(PADDED)
    assert b"new snapshot" in site.call("keys", "import", "keys.json", "--issuer", "padded").stdout
    site.call("reverify", sha256(RECEIPTS["padded"]).hex())
    site.call("audit")
