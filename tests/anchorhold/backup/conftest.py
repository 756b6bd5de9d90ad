import pytest

from tests.support.processes import Installation
from tests.support.samples import ISSUER, KEY_SET, envelopes

SECRET = b"the confidential text\x00\xff"


@pytest.fixture
def site(tmp_path, server):
    site = Installation(tmp_path, calendars=server.url, esplora=server.url)
    (tmp_path / "keys.json").write_bytes(KEY_SET)
    (tmp_path / "kept.bin").write_bytes(SECRET)
    site.call("init")
    site.call("keys", "import", "keys.json", "--issuer", ISSUER)
    site.call("ingest", "-", stdin=b"\n".join(envelopes(20)))
    return site


def elsewhere(site, name, **settings):
    calendar = site.environment["ANCHORHOLD_CALENDARS"]
    return Installation(
        site.folder, home=site.folder / name, calendars=calendar, esplora=calendar, **settings
    )
