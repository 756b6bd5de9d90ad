import zipfile
from pathlib import Path

import pytest


@pytest.fixture
def export(cli):
    """Returns the unpacked bag. The ZIP file lies beside it as NAME.zip."""

    def call(*options, name="bundle"):
        called = cli("export", "--out", f"{name}.zip", *options)
        assert called.status == 0, called.stderr
        with zipfile.ZipFile(f"{name}.zip") as archive:
            archive.extractall(name)
        [bag] = Path(name).iterdir()
        return bag

    return call


@pytest.fixture
def verify(cli):
    """Returns the summary, with the receipts' reports under `reports`."""

    def call(path, *options, network="regtest"):
        called = cli("verify", path, "--network", network, *options, "--json")
        *reports, summary = called.reports
        assert called.status == (not summary["good"])
        return summary | {"reports": reports, "text": " ".join(summary["messages"])}

    return call
