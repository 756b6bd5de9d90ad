"""What users stored with any release opens whole."""

import json
import shutil
from pathlib import Path

import pytest

from tests.releases.make import ERASED, KEPT
from tests.support.processes import Installation

RELEASES = sorted(path.parent for path in Path(__file__).parent.glob("*/expected.json"))
each_release = pytest.mark.parametrize("release", RELEASES, ids=lambda release: release.name)


def results(reports):
    return {report["id"]: [report["verdict"], report["anchor"]["height"]] for report in reports}


def test_there_is_a_release():
    assert RELEASES


@each_release
@pytest.mark.parametrize("kind", ["home", "backup"])
def test_the_archive_opens_verifies_and_goes_on(tmp_path, release, kind):
    site, expected = Installation(tmp_path), json.loads((release / "expected.json").read_text())
    if kind == "home":
        shutil.unpack_archive(release / "home.zip", site.home)
        site.call("init")
    else:
        site.call("restore", release / "backup.zip")
        site.call("resume-log", "--trust-database")
    site.call("audit")
    assert results(site.reports("reverify", "--all", status=1)) == expected["results"]
    assert site.call("get", expected["kept_with"], "--attachment").stdout == KEPT
    assert b"erased" in site.call("ingest", "-", stdin=ERASED, status=1).stdout
    site.call("export", "--out", "next.zip", "--since", release / "bundle.zip")
    options = ("--network", "regtest", "--since", release / "bundle.zip", "--pin", expected["pin"])
    summary = site.reports("verify", "next.zip", *options, status=1)[-1]
    assert (summary["grew"], summary["pinned"]) == (True, True)


@each_release
def test_the_bundle_verifies(tmp_path, release):
    expected = json.loads((release / "expected.json").read_text())
    options = ("--network", "regtest", "--pin", expected["pin"])
    *reports, summary = Installation(tmp_path).reports("verify", release / "bundle.zip", *options, status=1)
    assert (summary["bundle"], summary["pinned"]) == ("intact", True)
    assert results(reports).items() <= expected["results"].items()
    assert len(reports) == len(expected["results"]) - 1  # all but the bundle's own seal
