"""After a clean exit, a copy of `archive.sqlite3` alone holds everything."""

import shutil
import sqlite3
import subprocess
from contextlib import closing

import httpx
import pytest

from tests.support.faulty_server import free_port
from tests.support.processes import Installation, wait_for
from tests.support.samples import envelope, envelopes

pytestmark = pytest.mark.slow
RECEIPTS = "SELECT count(*) FROM archive_receipt"


@pytest.fixture
def site(tmp_path):
    site = Installation(tmp_path, listen=f"127.0.0.1:{free_port()}")
    site.environment["TMPDIR"] = str(tmp_path)
    site.call("init")
    return site


@pytest.fixture
def bystander(site):
    """An idle connection, as of a process that is killed later. It keeps SQLite from merging by itself."""
    with closing(sqlite3.connect(site.home / "archive.sqlite3")) as connection:
        connection.execute(RECEIPTS).fetchall()
        yield connection


def from_a_copy(site, query):
    # By another process: closing the file in this one would drop the bystander's lock.
    subprocess.run([shutil.which("cp"), site.home / "archive.sqlite3", site.folder / "copy"], check=True)
    with closing(sqlite3.connect(site.folder / "copy")) as copy:
        assert copy.execute("PRAGMA integrity_check").fetchall() == [("ok",)]
        return copy.execute(query).fetchone()[0]


def test_a_new_archive_is_one_file(site):
    assert [path.name for path in site.home.glob("archive.sqlite3*")] == ["archive.sqlite3"]
    assert from_a_copy(site, "SELECT count(*) FROM keys_heldkey") == 1


def test_after_a_command_that_forked_and_had_a_negative_result(site, bystander):
    site.call("ingest", "-", stdin=b"\n".join([*envelopes(4000), b"{}"]), status=1)
    assert from_a_copy(site, RECEIPTS) == 4000


def test_after_the_web_server(site, bystander):
    token = site.call("token", "create", "test").stdout.decode().strip()
    url = f"http://{site.environment['ANCHORHOLD_LISTEN']}/api/v1/receipts"
    with site.start("serve", "web") as web:
        try:
            wait_for(
                lambda: subprocess.call([*site.command, "serve", "web", "--check"], env=site.environment) == 0
            )
            httpx.post(url, content=envelope(), headers={"Authorization": f"Bearer {token}"}, timeout=60)
        finally:
            web.terminate()
    assert from_a_copy(site, RECEIPTS) == 1


def test_after_a_worker(site, bystander):
    newest = "SELECT max(finished_at) FROM groundwork_sweep"
    with site.start("serve", "beat") as beat, site.start("serve", "worker") as worker:
        try:
            wait_for((site.folder / "anchorhold-worker.pulse").exists)
        finally:
            beat.terminate()
            beat.wait()
            # A last commit, which no `tidy` sweep comes after.
            bystander.executescript("UPDATE groundwork_sweep SET finished_at = '9999-01-01 00:00:00'")
            worker.terminate()
    assert from_a_copy(site, newest) == bystander.execute(newest).fetchall()[0][0]


def test_after_up(site):
    with site.serving() as served:
        assert served.press_ctrl_c() == 0
    assert [path.name for path in site.home.glob("archive.sqlite3*")] == ["archive.sqlite3"]
    assert from_a_copy(site, "SELECT count(*) FROM auth_user") == 1
