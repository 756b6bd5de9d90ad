"""An attachment in a bundle is the one that the archive logged for its receipt."""

import shutil

import pytest

from archive.attachments.download import key_of
from archive.attachments.upload import Upload
from evidence.bundle import layout
from evidence.bundle.attachments import carried_files, record_name
from evidence.bundle.files import open_bundle
from evidence.files.encryption import FileDamaged
from tests.support.bundles import DishonestExporter, codes_of
from tests.support.samples import envelope
from tests.support.store import put

pytestmark = pytest.mark.lengthy

TEXTS = [b"first", b"other"]


@pytest.fixture
def kept(archive):
    versions = []
    for text in TEXTS:
        with Upload("a.txt", None) as uploading:
            uploading.write(text)
            versions.append(uploading.seal("test")[1])
    put(envelope())
    return versions


def path_of(bag, version, suffix):
    return bag / f"{layout.ATTACHMENTS}{version.receipt.digest}{suffix}"


def mismatches(summary):
    return ["file_mismatch" in codes_of(report) for report in summary["reports"]]


@pytest.mark.parametrize("form", ["encrypted", "clear"])
def test_each_comes_back(kept, export, verify, form):
    bag = export("--attachments", form)
    keys = {each.receipt.digest: key_of(each) for each in kept if form == "encrypted"}
    summary = verify(bag)
    assert summary["good"]
    assert ("Encrypted files in it: 2." in summary["text"]) is (form == "encrypted")
    with open_bundle(bag) as files:
        read = [b"".join(file.plain(keys.get(file.receipt.id))) for file in carried_files(files)]
    assert sorted(read) == TEXTS


@pytest.mark.parametrize("form", ["encrypted", "clear"])
def test_a_forged_file_in_the_clear_fails(kept, export, verify, form):
    bag = export("--attachments", form)
    path_of(bag, kept[0], layout.CLEAR).write_bytes(b"fixed")
    assert mismatches(verify(DishonestExporter(bag).seal())) == [True, False, False]


@pytest.mark.parametrize("form", ["encrypted", "clear"])
def test_a_file_without_its_record_fails(kept, export, verify, form):
    exporter = DishonestExporter(export("--attachments", form))
    exporter.leave_out(path_of(exporter.bag, kept[0], ".json"))
    assert mismatches(verify(exporter.seal())) == [True, False, False]


def test_a_record_without_its_file_is_an_alteration(kept, export, verify):
    bag = export()
    path_of(bag, kept[0], layout.ENCRYPTED).unlink()
    assert "is missing" in verify(DishonestExporter(bag).seal())["text"]


def test_another_receipts_attachment_fails(kept, export, verify):
    bag = export()
    for suffix in (".json", ".json" + layout.TLOG_PROOF, layout.ENCRYPTED):
        shutil.copy(path_of(bag, kept[1], suffix), path_of(bag, kept[0], suffix))
    assert mismatches(verify(DishonestExporter(bag).seal())) == [True, False, False]


def test_a_record_must_be_the_one_that_was_logged(kept, export, verify):
    bag = export()
    record = bag / record_name(kept[0].receipt.digest)
    record.write_bytes(record.read_bytes().replace(b"a.txt", b"b.txt"))
    assert "does not hold" in verify(DishonestExporter(bag).seal())["text"]


def test_a_receipt_under_anothers_name_unlocks_nothing(kept, export):
    bag = export()
    (bag / f"{layout.RECEIPTS}{kept[0].receipt.digest}.jws").write_bytes(envelope())
    with open_bundle(bag) as files, pytest.raises(FileDamaged, match="not the receipt"):
        list(carried_files(files))
