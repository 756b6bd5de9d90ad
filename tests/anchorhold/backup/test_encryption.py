import errno
import io
import os
import random
import shutil
import subprocess
import tempfile
import zipfile

import pyrage
import pytest

from anchorhold.backup.age_keys import parse_recipient, read_identities
from anchorhold.backup.encryption import decrypted, encrypting
from anchorhold.backup.scratch_file import scratch_file
from evidence.errors import AnchorholdError
from tests.anchorhold.backup.conftest import SECRET, elsewhere

KEY, OTHER_KEY = pyrage.x25519.Identity.generate(), pyrage.x25519.Identity.generate()
RECIPIENT = str(KEY.to_public())
KEY_FILE = f"# created: 2027-03-04T09:00:00Z\n# public key: {RECIPIENT}\n{KEY}\n"
CHUNK = 64 * 1024


def tool(*command, folder):
    if not shutil.which(command[0]):
        assert not os.environ.get("CI"), f"{command[0]} must be installed in CI"
        pytest.skip(f"{command[0]} is not installed")
    return subprocess.run(command, cwd=folder, check=True, capture_output=True).stdout


def encrypted(data, recipient=RECIPIENT):
    with encrypting(file := io.BytesIO(), [parse_recipient(recipient)]) as plain:
        plain.write(data)
    return file.getvalue()


def opened(data, identities):
    with decrypted(io.BytesIO(data), identities) as plain:
        plain.seek(0)
        return plain.read()


@pytest.mark.slow
def test_backups_go_to_the_age_command_and_back(site):
    folder = site.folder
    [sealed] = site.reports("seal", "kept.bin", "--keep")
    tool("age-keygen", "-o", "key.txt", folder=folder)
    recipient = tool("age-keygen", "-y", "key.txt", folder=folder).decode()
    said = site.call("backup", "ours.age", "--encrypt-to", RECIPIENT, "--encrypt-to", recipient).stderr
    assert b"Warning" not in said
    assert (folder / "ours.age").stat().st_mode & 0o777 == 0o600
    tool("age", "--decrypt", "-i", "key.txt", "-o", "plain.zip", "ours.age", folder=folder)
    tool("unzip", "-t", "plain.zip", folder=folder)
    tool("age", "--armor", "-r", recipient.strip(), "-o", "theirs.age", "plain.zip", folder=folder)

    for name, identity in (("ours.age", "-"), ("theirs.age", "key.txt"), ("plain.zip", "key.txt")):
        restored = elsewhere(site, f"from-{name}", witness_folder=site.home / "witness")
        said = restored.call("restore", name, "--identity", identity, stdin=KEY_FILE.encode()).stderr
        assert (b"not encrypted" in said) is (name == "plain.zip")
        assert restored.call("get", sealed["id"], "--attachment").stdout == SECRET


@pytest.mark.slow
def test_a_backup_that_does_not_open_restores_nothing(site):
    site.call("backup", "good.age", "--encrypt-to", RECIPIENT)
    (site.folder / "cut.age").write_bytes((site.folder / "good.age").read_bytes()[:-1])
    (site.folder / "key.txt").write_text(KEY_FILE)
    (site.folder / "other.txt").write_text(str(OTHER_KEY))
    fresh = elsewhere(site, "fresh")
    for arguments, cause in (
        (["good.age"], b"--identity FILE"),
        (["good.age", "--identity", "other.txt"], b"another key"),
        (["good.age", "--identity", "none.txt"], b"No such file"),
        (["cut.age", "--identity", "key.txt"], b"cut short"),
    ):
        assert cause in fresh.call("restore", *arguments, status=2).stderr
    assert not (site.folder / "fresh").exists()


@pytest.mark.slow
def test_a_backup_in_the_clear_warns_and_succeeds(site):
    assert b"Warning: it is not encrypted" in site.call("backup", "plain.zip", "--without-secrets").stderr
    assert zipfile.is_zipfile(site.folder / "plain.zip")


@pytest.mark.parametrize(
    "given", ["", "age1", RECIPIENT[:-1], str(KEY), "ssh-ed25519 AAAA", "key.txt"], ids=len
)
def test_a_wrong_recipient_writes_nothing_and_is_not_repeated(cli, tmp_path, given):
    called = cli("backup", "out.age", "--encrypt-to", given)
    assert (called.status, list(tmp_path.iterdir())) == (2, [])
    assert "takes a public key" in called.stderr
    assert str(KEY) not in called.stderr


class FillingDisk(io.BytesIO):
    def __init__(self, room):
        super().__init__()
        self.room = room

    def write(self, data):
        if self.tell() + len(data) > self.room:
            raise OSError(errno.ENOSPC, "No space left on device")
        return super().write(data)


@pytest.mark.parametrize(("size", "room"), [(10, 0), (3 * CHUNK + 100, 3 * CHUNK + 100), (50 * CHUNK, CHUNK)])
def test_a_full_disk_fails_the_backup_also_at_the_last_write(size, room):
    with pytest.raises(OSError, match="No space"), encrypting(FillingDisk(room), [KEY.to_public()]) as plain:
        plain.write(bytes(size))


def test_a_full_temporary_folder_is_not_blamed_on_the_backup(monkeypatch):
    monkeypatch.setattr(tempfile, "TemporaryFile", lambda **_: FillingDisk(CHUNK))
    with pytest.raises(OSError, match="No space") as failure:
        opened(encrypted(bytes(5 * CHUNK)), [KEY])
    assert failure.value.filename == tempfile.gettempdir()


def test_a_file_that_is_cut_or_changed_anywhere_gives_nothing():
    good = encrypted(bytes(2 * CHUNK + 5))
    between_chunks = good[: -(5 + 16)]
    changed = [good[:at] + bytes([good[at] ^ 1]) + good[at + 1 :] for at in (CHUNK, len(good) - 1)]
    for bad in (good[:30], between_chunks, good + b"\0", *changed):
        with pytest.raises(AnchorholdError, match="damaged or cut short"):
            opened(bad, [KEY])


def test_the_scratch_file_reads_anywhere_and_puts_no_plain_text_on_the_disk(monkeypatch):
    monkeypatch.setattr(tempfile, "TemporaryFile", lambda **_: disk)
    disk, draw = io.BytesIO(), random.Random(1)
    data = SECRET * 20_000
    with scratch_file() as scratch:
        for start in range(0, len(data), 70_001):
            scratch.write(data[start : start + 70_001])
        for start in draw.sample(range(len(data)), 50):
            scratch.seek(start)
            assert scratch.read(size := draw.randrange(2 * CHUNK)) == data[start : start + size]
        blocks = [disk.getvalue()[at : at + 16] for at in range(0, len(data), 16)]
        assert len(set(blocks)) == len(blocks)


@pytest.mark.parametrize(
    "saved",
    [
        KEY_FILE.encode("utf-16"),
        KEY_FILE.replace("\n", "\r\n").encode("utf-8-sig"),
        f"{OTHER_KEY}\n\n  {KEY}  ".encode(),
    ],
    ids=["PowerShell", "Notepad", "two keys"],
)
def test_an_identity_file_is_read_as_people_save_it(tmp_path, saved):
    (tmp_path / "key").write_bytes(saved)
    assert opened(encrypted(SECRET), read_identities(str(tmp_path / "key"))) == SECRET


@pytest.mark.parametrize(
    ("content", "cause"),
    [
        (RECIPIENT.encode(), "holds no secret key"),
        (str(KEY)[:-1].encode(), "damaged"),
        (pyrage.encrypt(KEY_FILE.encode(), [OTHER_KEY.to_public()]), "itself encrypted"),
    ],
    ids=["public", "cut", "encrypted"],
)
def test_a_wrong_identity_file_is_explained_and_not_repeated(tmp_path, content, cause):
    (tmp_path / "key").write_bytes(content)
    with pytest.raises(AnchorholdError, match=cause) as refusal:
        read_identities(str(tmp_path / "key"))
    assert str(KEY)[:30] not in str(refusal.value)


def test_a_secret_key_in_place_of_its_file_is_not_repeated(cli):
    called = cli("restore", "backup.age", "--identity", str(KEY))
    assert (called.status, str(KEY) in called.stderr) == (2, False)


def test_an_ssh_key_serves_unless_it_has_a_passphrase(tmp_path):
    for name, passphrase in (("open", ""), ("locked", "a passphrase")):
        tool("ssh-keygen", "-t", "ed25519", "-N", passphrase, "-f", name, folder=tmp_path)
    backup = encrypted(SECRET, (tmp_path / "open.pub").read_text())
    assert opened(backup, read_identities(str(tmp_path / "open"))) == SECRET
    with pytest.raises(AnchorholdError, match="has a passphrase"):
        read_identities(str(tmp_path / "locked"))
