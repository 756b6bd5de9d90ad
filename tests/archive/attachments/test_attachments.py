import os
import tempfile
from datetime import timedelta
from io import BytesIO
from pathlib import Path

import boto3
import pytest
from django.db import DatabaseError
from django.utils import timezone
from moto.server import ThreadedMotoServer

from anchorhold.practice.issuers import bitseal_manifest
from anchorhold.settings import attachment_storage
from archive import tasks
from archive.attachments.download import key_of, plain_chunks
from archive.attachments.grants import create_unlock_token
from archive.attachments.keysets import rotate_encryption
from archive.attachments.storage import storage
from archive.attachments.upload import Upload
from archive.models import Attachment, AuditEvent, LooseFile, Receipt, Token
from archive.operations.integrity_check import check_integrity
from evidence.base.encoding import from_base64url
from evidence.base.limits import MIB
from evidence.base.times import DAY, iso_time
from evidence.files.encryption import MAGIC, Encryptor, decrypt
from groundwork.clock import now_ms
from keys.encryption_keysets import keyset_at
from keys.models import Keyset
from tests.support.pages import body_of, staff_as, text_of, upload
from tests.support.samples import ISSUER, NEW, ROTATION, envelope
from tests.support.store import behind_the_back, put

pytestmark = [pytest.mark.usefixtures("archive"), pytest.mark.lengthy]
SECRET = b"the confidential text " * 150_000


def keep(content=SECRET, document=None, name="a.txt"):
    with Upload(name, document) as uploading:
        uploading.write(content)
        return uploading.seal("test")[1]


def read(version):
    return b"".join(plain_chunks(Attachment.objects.get(pk=version.pk)))


def stored_files(folder):
    return {path: path.read_bytes() for path in folder.rglob("*") if path.is_file()}


@pytest.mark.parametrize("size", [0, 1, MIB - 1, MIB, MIB + 1, 2 * MIB])
def test_any_size_comes_back(size):
    key, data = os.urandom(32), os.urandom(size)
    encryptor = Encryptor(key)
    encrypted = encryptor.update(data[:7]) + encryptor.update(data[7:]) + encryptor.finish()
    assert b"".join(decrypt(BytesIO(encrypted), key)) == data


def test_versions_on_both_sides_of_two_rotations_open_and_no_file_is_rewritten(cli, file_store):
    ids, before = [], {}
    for number in (1, 2, 3):
        Path("contract").write_text(f"version {number}")
        [report] = cli("seal", "contract", "--keep", "--document", "contract-7", "--json").reports
        assert report["version"] == number
        ids.append(report["id"])
        before |= stored_files(file_store)
        assert cli("keys", "rotate-encryption").status == 0
    assert [cli("get", each, "--attachment").text for each in ids] == ["version 1", "version 2", "version 3"]
    assert len({keyset_at(version.created_at_ms).pk for version in Attachment.objects.all()}) == 3
    assert (stored_files(file_store), list(check_integrity())) == (before, [])


def test_a_keyset_cannot_take_over_existing_content_or_be_removed_from_under_it(cli):
    version, first = keep(), Keyset.objects.get().pk
    for at in (version.created_at_ms, version.created_at_ms - DAY):
        assert "take over its era" in cli("keys", "rotate-encryption", "--at", iso_time(at)).stderr
    future = rotate_encryption("test", now_ms() + DAY).pk
    assert keyset_at(keep().created_at_ms).pk == first
    assert "need that keyset" in cli("keys", "remove-keyset", first).stderr
    assert (cli("keys", "remove-keyset", future).status, read(version)) == (0, SECRET)


def test_a_rotation_during_an_upload_is_safe_even_if_the_clock_steps_back(clock):
    clock.offset_ms = DAY
    with Upload("a", None) as uploading:
        uploading.write(SECRET)
        clock.offset_ms = 1000
        rotate_encryption("test")
        version = uploading.seal("test")[1]
    assert read(version) == SECRET


@pytest.mark.parametrize(
    ("damage", "cause"),
    [
        (lambda data, other: data[:-1], "changed or cut"),
        (lambda data, other: data[: len(MAGIC) + 24 + MIB + 17], "cut short"),
        (lambda data, other: data[:-9] + bytes([data[-9] ^ 1]) + data[-8:], "changed"),
        (lambda data, other: data + b"x", "changed"),
        (lambda data, other: other, "swapped"),
        (lambda data, other: b"", "cut or replaced"),
        (None, "missing"),
    ],
    ids=range(7),
)
def test_a_damaged_file_gives_a_clear_error_and_no_output(cli, file_store, damage, cause):
    version, other = keep(), keep()
    path = file_store / version.stored_as
    path.write_bytes(
        damage(path.read_bytes(), (file_store / other.stored_as).read_bytes())
    ) if damage else path.unlink()
    for options in ([], ["--out", "out"]):
        called = cli("get", version.receipt.digest, "--attachment", *options)
        assert (called.status, called.stdout, list(Path().iterdir())) == (1, b"", [])
        assert cause in called.stderr
    [problem] = check_integrity()
    assert version.receipt.digest in problem


def test_a_version_moved_to_another_receipt_is_not_given_out(cli):
    version = keep()
    [outcome] = put(envelope())
    behind_the_back(
        "archive_version", "UPDATE {} SET receipt_id = %s", Receipt.objects.get(digest=outcome.report.id).pk
    )
    assert (cli("get", outcome.report.id, "--attachment").status, cli("audit").status) == (1, 1)
    assert cli("get", version.receipt.digest, "--attachment").status == 1


def test_a_missing_secret_is_named_and_may_come_from_the_environment(cli, settings, monkeypatch):
    version, binding = keep(), Keyset.objects.get().key_binding
    path = settings.KEY_SECRET_FILE.with_name(binding)
    secret = path.read_text()
    path.unlink()
    [problem] = check_integrity()
    assert f"The secret {binding} is missing" in problem
    assert binding in cli("get", version.receipt.digest, "--attachment").stderr
    monkeypatch.setenv(f"ANCHORHOLD_{binding.upper().replace('-', '_')}", secret)
    assert read(version) == SECRET


def test_a_crash_before_the_row_acknowledges_nothing_and_the_file_is_tidied_away(
    monkeypatch, file_store, clock
):
    def crash(*_):
        raise DatabaseError

    kept = keep()
    uploading = Upload("a", None)
    uploading.write(SECRET)
    with monkeypatch.context() as patch:
        patch.setattr("archive.attachments.upload.enqueue", crash)
        with pytest.raises(DatabaseError):
            uploading.seal("test")
    tasks.delete_leftovers()
    assert (Receipt.objects.count(), len(stored_files(file_store))) == (1, 2)
    clock.offset_ms = 3 * DAY
    tasks.delete_leftovers()
    assert (len(stored_files(file_store)), LooseFile.objects.count(), read(kept)) == (1, 0, SECRET)


def test_only_the_file_that_a_receipt_seals_can_be_attached_to_it(cli, file_store):
    sealing, plain = (
        outcome.report.id
        for outcome in put(bitseal_manifest(NEW, ISSUER, ROTATION, "a", b"right"), envelope())
    )
    Path("right").write_text("right")
    Path("wrong").write_text("wrong")
    attempts = [(sealing, "wrong"), (sealing, "right"), (sealing, "right"), (plain, "wrong")]
    assert [cli("attach", *attempt).status for attempt in attempts] == [1, 0, 1, 0]
    assert (cli("get", sealing, "--attachment").text, len(stored_files(file_store))) == ("right", 2)


def test_no_plain_text_reaches_the_disk_from_the_admin_or_the_api(api, file_store, monkeypatch):
    for maker in ("mkstemp", "_mkstemp_inner", "TemporaryFile"):
        monkeypatch.setattr(tempfile, maker, lambda *_, **__: pytest.fail("an upload was buffered on disk"))
    officer, large = staff_as("compliance officer"), SECRET * 2
    page = officer.post("/admin/seal/keep/", {"file": upload("Prüfbericht.pdf", large)})["Location"]
    kept = api.generic("POST", "/api/v1/seals?name=b&keep=true", large).json()
    assert [b"confidential" in content for content in stored_files(file_store).values()] == [False, False]
    download = officer.get(f"{page}file/")
    assert body_of(download) == large
    assert "Pr%C3%BCfbericht.pdf" in download["Content-Disposition"]
    assert "version 1 of the document" in text_of(officer.get(page))
    assert api.get(f"/api/v1/receipts/{kept['id']}/attachment").status_code == 403
    Token.objects.update(scopes="files")
    assert body_of(api.get(f"/api/v1/receipts/{kept['id']}/attachment")) == large
    assert AuditEvent.objects.filter(action="receipt.file_opened").count() == 2


def test_a_file_over_the_limit_is_refused_and_leaves_nothing(monkeypatch, admin_client, file_store):
    monkeypatch.setattr("archive.attachments.upload.MAX_FILE_BYTES", MIB)
    assert "limit of 10 GiB" in text_of(admin_client.post("/admin/seal/keep/", {"file": upload("a", SECRET)}))
    assert (Receipt.objects.count(), stored_files(file_store)) == (0, {})


@pytest.fixture
def bucket(settings, monkeypatch):
    server = ThreadedMotoServer("127.0.0.1", 0, verbose=False)
    server.start()
    monkeypatch.setenv("AWS_ENDPOINT_URL_S3", "http://{}:{}".format(*server.get_host_and_port()))
    monkeypatch.setenv("ANCHORHOLD_S3_BUCKET", name := f"evidence-{os.urandom(4).hex()}")
    settings.STORAGES = settings.STORAGES | {"attachments": attachment_storage()}
    yield boto3.resource("s3").create_bucket(
        Bucket=name, CreateBucketConfiguration={"LocationConstraint": "eu-west-1"}
    )
    server.stop()


boto_leaves_sockets_open = pytest.mark.filterwarnings(
    "ignore::ResourceWarning", "ignore::pytest.PytestUnraisableExceptionWarning"
)


@boto_leaves_sockets_open
def test_files_can_live_in_s3(bucket):
    large, empty = keep(SECRET * 4), keep(b"")
    assert (read(large), read(empty), list(check_integrity())) == (SECRET * 4, b"", [])
    assert b"confidential" not in bucket.Object(large.stored_as).get()["Body"].read()
    bucket.Object(large.stored_as).delete()
    assert "missing from the file store" in next(check_integrity())


@boto_leaves_sockets_open
def test_a_kept_file_survives_a_store_that_is_slow_to_show_it(bucket):
    def look_elsewhere(params, **_):
        params["Key"] += "-not-there-yet"

    events = storage().connection.meta.client.meta.events
    events.register("before-parameter-build.s3.HeadObject", look_elsewhere)
    kept = keep()
    events.unregister("before-parameter-build.s3.HeadObject", look_elsewhere)
    assert read(kept) == SECRET


def test_a_key_goes_only_to_a_token_for_that_version_and_never_for_a_named_time(client, api, clock):
    first, _ = keep(document="granted"), keep(document="other")
    token = create_unlock_token("regulator", "test", timezone.now() + timedelta(days=1), ["granted"])
    headers = {"Authorization": f"Bearer {token}"}
    keep(document="granted")

    def ask(**order):
        return client.post("/api/v1/request-key", order, "application/json", headers=headers)

    answer = ask(document="granted", version=1).json()
    assert (from_base64url(answer["key"]), answer["created_at"]) == (
        key_of(first),
        iso_time(first.created_at_ms),
    )
    refused = [
        ask(document="other"),
        ask(document="granted", version=2),
        ask(document="nope"),
        ask(document="granted", created_at=5),
    ]
    assert [each.status_code for each in refused] == [403, 403, 403, 422]
    assert api.post("/api/v1/request-key", {"document": "granted"}, "application/json").status_code == 403
    assert client.get(f"/api/v1/receipts/{first.receipt.digest}", headers=headers).status_code == 403
    clock.offset_ms = 2 * DAY
    assert ask(document="granted").status_code == 401
    assert AuditEvent.objects.get(action="receipt.key_released").actor == "token regulator"


def test_a_token_for_keys_must_expire(cli):
    keep(document="d")
    assert "needs an expiry" in cli("token", "create", "x", "--document", "d").stderr


def test_a_bundle_in_the_clear_needs_no_key_and_its_files_are_checked(cli, file_store):
    version = keep(name="../../evil\n.txt")
    cli("export", "--out", "b.zip", "--attachments", "clear")
    [result] = cli("unlock", "b.zip", "--cache", "cache", "--json").reports
    assert (Path(result["file"]).read_bytes(), Path(result["file"]).parent) == (SECRET, Path("unlocked"))
    (file_store / version.stored_as).write_bytes(b"junk")
    assert "cannot be exported" in cli("export", "--out", "c.zip", "--attachments", "clear").stderr
    cli("export", "--out", "d.zip", "--id", version.receipt.digest)
    assert (
        cli("verify", "d.zip", "--network", "regtest", "--json").reports[0]["findings"][-1]["code"]
        == "file_mismatch"
    )
