import json
import shutil
import sqlite3
import stat
from contextlib import closing

import pytest

from tests.support.processes import Installation

pytestmark = pytest.mark.slow


def test_a_recipient_unlocks_in_bulk_passes_over_a_stale_key_and_then_works_offline(tmp_path):
    archive, cache, out = Installation(tmp_path), tmp_path / "cache.json", tmp_path / "unlocked"

    def unlocked():
        return sorted(path.read_text() for path in out.iterdir())

    def releases():
        with closing(sqlite3.connect(archive.home / "archive.sqlite3")) as database:
            return database.execute(
                "SELECT count(*) FROM archive_auditevent WHERE action LIKE '%key_released'"
            ).fetchone()[0]

    with archive.serving() as served:
        for name in "ab":
            (tmp_path / name).write_text(f"confidential {name}")
        archive.call("seal", "a", "b", "--keep")
        [bundle] = archive.reports("export", "--out", "b.zip")
        assert b"confidential" not in (tmp_path / "b.zip").read_bytes()
        token = archive.call(
            "token", "create", "r", "--bundle", bundle["id"], "--expires", "2099-01-01"
        ).stdout.decode()
        online = ["unlock", "b.zip", "--cache", cache, "--url", served.url, "--token", token]

        assert b"valid token" in archive.call(*online[:-1], "wrong", status=1).stdout
        assert unlocked() == []
        archive.call(*online)
        assert (unlocked(), releases(), stat.S_IMODE(cache.stat().st_mode)) == (
            ["confidential a", "confidential b"],
            2,
            0o600,
        )

        saved = json.loads(cache.read_text())
        assert saved["keys"][0].keys() == {"id", "key", "document", "created_at", "saved_at"}
        saved["keys"][0]["created_at"] = "2020-01-01T00:00:00Z"
        cache.write_text(json.dumps(saved))
        assert b"not cached" in archive.call(*online[:4], status=1).stdout
        archive.call(*online)
        assert releases() == 3
    shutil.rmtree(out)
    archive.call(*online[:4])
    assert unlocked() == ["confidential a", "confidential b"]


@pytest.mark.parametrize("during_a_backup", [False, True])
def test_erasure_leaves_no_trace_in_the_home(tmp_path, during_a_backup):
    archive, name = Installation(tmp_path), "dossier-on-a-named-person.txt"
    archive.call("init")
    archive.environment["DJANGO_SUPERUSER_PASSWORD"] = "a long password"
    for person in ("first", "second"):
        archive.call(
            "manage", "createsuperuser", "--noinput", "--username", person, "--email", "a@example.org"
        )
    (tmp_path / name).write_text("x")
    [sealed] = archive.reports("seal", name, "--keep")
    archive.call("anchor", status=1)

    def traces():
        secrets = (name.encode(), sealed["seal"][-80:].encode(), sealed["document"].encode())
        return [
            path.name
            for path in archive.home.rglob("*")
            if path.is_file() and any(each in path.read_bytes() for each in secrets)
        ]

    assert traces()
    with closing(sqlite3.connect(archive.home / "archive.sqlite3")) as reader:
        reader.execute("BEGIN" if during_a_backup else "SELECT 1")
        reader.execute("SELECT count(*) FROM archive_receipt").fetchall()
        for step in (
            ["request-erasure", "--ground", "GDPR 17", "--as", "first"],
            ["approve-erasure", "--as", "second"],
        ):
            archive.call("records", *step, sealed["id"], stdin=b"a long password\n")
        if during_a_backup:
            reader.rollback()
            archive.call(
                "manage", "shell", "-c", "from archive.tasks import delete_leftovers; delete_leftovers()"
            )
        assert (traces(), list((archive.home / "attachments").glob("*/*"))) == ([], [])
    archive.call("audit")
