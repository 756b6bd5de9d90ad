import json
import shutil
import zipfile
from threading import Thread

import pytest

from evidence.base.encoding import sha256
from evidence.log.checkpoint import stated_head
from tests.anchorhold.backup.conftest import SECRET, elsewhere
from tests.support.samples import envelopes
from tests.support.servers import Postgres

pytestmark = pytest.mark.slow


def test_a_backup_made_under_load_goes_to_postgresql_and_back(site, chain):
    [sealed] = site.reports("seal", "kept.bin", "--keep")
    site.call("anchor")
    chain.mine(6)
    site.call("anchor")
    before = site.reports("reverify", "--all")
    writer = Thread(target=site.call, args=("ingest", "-"), kwargs={"stdin": b"\n".join(envelopes(5000, 20))})
    writer.start()
    site.call("backup", "first.zip")
    writer.join()
    assert (site.folder / "first.zip").stat().st_mode & 0o777 == 0o600

    with Postgres() as postgres:
        moved = elsewhere(site, "moved", database_url=postgres.url)
        assert b"no checkpoint to compare" in moved.call("restore", "first.zip").stderr
        assert b"cannot fork" in moved.call("anchor", status=2).stderr
        moved.call("resume-log", "--trust-database")
        moved.call("seal", "keys.json")
        moved.call("anchor")
        moved.call("backup", "second.zip")
    back = elsewhere(site, "back")
    back.call("restore", "second.zip")
    assert b"fork guard has no checkpoint" in back.call("audit", status=1).stdout
    back.call("resume-log", "--trust-database")
    back.call("audit")
    assert back.reports("reverify", "--all")[: len(before)] == before
    assert back.call("get", sealed["id"], "--attachment").stdout == SECRET
    assert b"not empty" in back.call("restore", "second.zip", status=2).stderr


def test_after_restoring_an_older_backup_the_log_goes_on_without_a_fork(site):
    site.call("anchor")
    site.call("ingest", "-", stdin=b"\n".join(envelopes(2, 20)))  # queued in the backup, logged after it
    site.call("backup", "old.zip")
    site.call("ingest", "-", stdin=b"\n".join(lost := envelopes(3, 22)))
    site.call("export", "--out", "sent.zip")
    site.call("anchor")
    newest = (site.home / "witness/checkpoint").read_bytes()
    for path in site.home.glob("archive.sqlite3*"):
        path.unlink()

    assert b"cannot fork" in site.call("restore", "old.zip").stderr
    site.call("ingest", "-", stdin=b"\n".join(envelopes(40, 100)))
    site.call("anchor", status=2)
    assert b"cannot fork" in site.call("seal", "keys.json", status=2).stderr
    assert b"need not fork" in site.call("resume-log", "--trust-database", status=2).stderr
    assert b"which the fork guard holds" in site.call("audit", status=1).stdout
    assert (site.home / "witness/checkpoint").read_bytes() == newest
    assert b"Receipts lost: 3." in site.call("resume-log").stdout
    assert site.reports("ingest", "-", stdin=lost[0])[0]["new"]
    site.call("export", "--out", "next.zip", "--since", "sent.zip")
    verified = site.reports("verify", "next.zip", "--since", "sent.zip", "--network", "regtest", status=1)
    assert (verified[-1]["grew"], verified[-1]["failing"]) == (True, 0)
    assert verified[-1]["complete"] is False, "the bundle that was sent has a register that the restore lost"
    assert any(line.startswith("Gap: entries that a restore lost") for line in verified[-1]["messages"])
    assert sha256(envelopes(1, 21)[0]).hex() in [report.get("id") for report in verified]
    assert stated_head((site.home / "witness/checkpoint").read_bytes()).size > stated_head(newest).size
    site.call("audit")


def test_a_database_that_grew_another_way_is_never_signed(site):
    site.call("anchor")
    shutil.copytree(site.home, site.folder / "twin")
    twin = elsewhere(site, "twin")
    site.call("ingest", "-", stdin=envelopes(1, 20)[0])
    twin.call("ingest", "-", stdin=b"\n".join(envelopes(9, 30)))
    for each in (site, twin):
        each.call("anchor")
    twin.environment["ANCHORHOLD_WITNESS_FOLDER"] = str(site.home / "witness")
    twin.call("ingest", "-", stdin=envelopes(1, 50)[0])
    assert b"does not extend" in twin.call("seal", "keys.json", status=2).stderr
    assert b"does not extend" in twin.call("anchor", status=2).stderr
    assert b"do not continue" in twin.call("resume-log", status=2).stderr
    signed = (site.home / "witness/checkpoint").read_bytes()
    twin.call("resume-log", "--trust-database")
    assert [path.read_bytes() for path in site.home.glob("witness/checkpoint.replaced-*")] == [signed]


def test_damage_outside_the_database_is_named_by_audit_and_backup(site):
    site.call("seal", "kept.bin", "--keep")
    site.call("anchor")
    with (site.home / "witness/leaves").open("r+b") as leaves:
        leaves.write(bytes(40))
    assert b"fork guard are damaged" in site.call("audit", status=1).stdout
    site.call("resume-log", "--trust-database")
    site.call("audit")

    [kept] = site.home.glob("attachments/*/*")
    kept.write_bytes(kept.read_bytes()[:20])
    for secret in site.home.glob("secrets/key*"):
        secret.unlink()
    said = site.call("backup", "bad.zip", status=1).stderr
    assert all(
        part in said for part in (b"missing or damaged", b"-key is", b"-salt is", b"key-encryption-secret")
    )
    with zipfile.ZipFile(site.folder / "bad.zip") as backup:
        assert not [name for name in backup.namelist() if name.startswith("attachments/")]


def test_a_backup_that_cannot_be_used_leaves_the_database_empty(site):
    site.call("backup", "good.zip", "--without-secrets")
    good = (site.folder / "good.zip").read_bytes()
    with (
        zipfile.ZipFile(site.folder / "good.zip") as backup,
        zipfile.ZipFile(site.folder / "newer.zip", "w") as newer,
    ):
        assert not [name for name in backup.namelist() if "secret" in name]
        newer.writestr(
            "backup.json",
            json.dumps(json.loads(backup.read("backup.json")) | {"migrations": [["keys", "9999"]]}),
        )
        with zipfile.ZipFile(site.folder / "partial.zip", "w") as partial:
            for name in set(backup.namelist()) - {"tables/keys_keyevent.jsonl"}:
                partial.writestr(name, backup.read(name))
        middle = backup.getinfo("tables/archive_receipt.jsonl").header_offset + 200
    (site.folder / "cut.zip").write_bytes(good[:-100])
    (site.folder / "flipped.zip").write_bytes(good[:middle] + b"??" + good[middle + 2 :])
    fresh = elsewhere(site, "fresh")
    for name, cause in (
        ("cut.zip", b"cut short"),
        ("flipped.zip", b"damaged"),
        ("newer.zip", b"newer version"),
        ("partial.zip", b"keys_keyevent.jsonl is missing"),
    ):
        assert cause in fresh.call("restore", name, status=2).stderr
    assert b"is missing" in fresh.call("restore", "good.zip").stderr
