"""The closing lines, which are all that most readers read."""

from pathlib import Path

import pytest

from evidence.base.times import DAY, iso_time
from tests.support.samples import ISSUER, NEW, OLD, ROTATION, START, envelope, envelopes, headers_file
from tests.support.store import confirm, put

pytestmark = pytest.mark.usefixtures("archive")


@pytest.fixture
def saved(cli, chain, export):
    """Enough receipts for two of the verifier's batches, all anchored before a theft."""
    put(*envelopes(101), envelope(OLD, START))
    confirm(chain, ROTATION + 2 * DAY)
    cli("keys", "revoke", NEW.kid, "--issuer", ISSUER, "--compromised-since", iso_time(ROTATION + 5 * DAY))
    return export()


def test_receipts_that_only_a_carried_header_saves_from_a_theft_have_the_last_word(cli, saved, verify):
    called = cli("verify", saved, "--network", "regtest")
    last = called.text.splitlines()[-1]
    assert called.status == 0
    assert last.startswith("Signed with a STOLEN key")
    assert "before the theft: 101." in last
    assert last.endswith("--headers or --esplora: 1.")
    assert verify(saved)["saved_by_carried_headers"] == 101


def test_the_readers_own_headers_lift_that_warning(saved, chain, verify):
    Path("headers").write_text(headers_file(chain))
    summary = verify(saved, "--headers", "headers")
    assert summary["saved_by_carried_headers"] == 0
    assert summary["messages"][-1] == "The bundle is intact. Receipts in it: 102; none of them fails."
