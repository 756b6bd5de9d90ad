import json
import random
import shutil
import struct
import warnings
import zipfile
import zlib
from pathlib import Path

import pytest

from anchorhold.practice.chain import PracticeChain
from anchoring.log.checkpoints import latest_checkpoint
from archive.ingest.seal import seal
from evidence.base import ed25519
from evidence.base.limits import MIB
from evidence.base.times import iso_time
from evidence.bundle import layout
from evidence.bundle.carried_headers import CarriedHeader
from evidence.bundle.files import BundleAltered, open_bundle
from evidence.log.checkpoint import TreeHead, sign_checkpoint
from evidence.timestamps.headers import Network, parse_headers_file
from groundwork.clock import now_ms
from keys.own.signer import current_signer, own_history
from tests.keys.own.test_rotation import kids, rotate
from tests.support.bundles import DishonestExporter
from tests.support.samples import NEW, PUBLIC, START, envelope, headers_file, ms, needs_public
from tests.support.store import confirm, delete_receipt, put

GOOD = envelope()


@pytest.fixture
def bag(archive, chain, export):
    put(GOOD)
    confirm(chain)
    return export()


def first_fingerprint():
    return ed25519.fingerprint(own_history().windows[0].public_key)


def test_any_file_changed_or_removed_fails_even_with_the_checksums_redone(bag, verify):
    files = [path.relative_to(bag) for path in bag.rglob("*") if path.is_file()]
    assert verify(bag)["good"]
    assert len(files) > 20
    for name in files:
        for change in (lambda path: path.write_bytes(path.read_bytes() + b"\n"), Path.unlink):
            copy = Path(shutil.copytree(bag, Path("copy") / bag.name))
            change(copy / name)
            assert verify(copy)["bundle"] == "altered", name
            if name.parts[0] == "data":
                DishonestExporter(copy).redo_checksums()
                assert (verify(copy)["bundle"], verify(copy)["reports"]) == ("altered", []), name
            shutil.rmtree("copy")


def test_a_change_that_keeps_the_size_is_named(bag, verify):
    page = bag / "data/index.html"
    page.write_bytes(page.read_bytes().swapcase())
    (bag / "data/report.pdf").unlink()
    text = verify(bag)["text"]
    assert "data/index.html was changed" in text
    assert "data/report.pdf was removed" in text


@pytest.mark.parametrize("line", [0, None], ids=["repeated", "unreadable"])
def test_a_line_added_to_the_manifest_is_named(bag, verify, line):
    lines = (bag / layout.MANIFEST).read_bytes().splitlines(keepends=True)
    (bag / layout.MANIFEST).write_bytes(b"".join([*lines, b"junk\n" if line is None else lines[line]]))
    assert verify(bag)["text"] == f"THE BUNDLE WAS ALTERED. {layout.MANIFEST} was changed."


def test_a_seal_has_one_spelling(bag, verify):
    token = (bag / layout.SEAL).read_text()
    assert verify(DishonestExporter(bag).redo_checksums(lambda _: token + "\n"))["bundle"] == "altered"


def test_a_folder_without_a_bag_and_a_missing_file_are_no_bundles(tmp_path):
    (tmp_path / "receipt.json").write_bytes(GOOD)
    for path in (tmp_path, tmp_path / "absent"):
        with open_bundle(path) as files:
            assert files is None


def test_a_bag_is_found_in_a_folder_of_any_other_name(bag, verify):
    assert verify(bag.parent)["good"]


def test_a_file_that_goes_while_it_is_read_is_an_alteration(bag):
    with open_bundle(bag) as files:
        (bag / layout.ABOUT).unlink()
        with pytest.raises(BundleAltered, match="cannot be read"):
            files.read(layout.ABOUT)


@pytest.mark.parametrize("name", ["data/receipts/extra.json", "data/.hidden", "fetch.txt", "../beside.txt"])
def test_an_added_file_fails(bag, verify, name):
    (bag / name).write_bytes(envelope(NEW, START))
    assert "was added" in verify(bag.parent)["text"]
    DishonestExporter(bag).redo_checksums()
    assert verify(bag.parent)["bundle"] == "altered"


def test_an_ordinary_seal_of_a_forged_manifest_is_no_bundles_seal(bag, verify):
    (bag / "data/index.csv").write_text("all is well")
    DishonestExporter(bag).redo_checksums(lambda manifest: seal(manifest, "anyone with a token").token)
    assert "not the archive's seal of this bundle" in verify(bag)["text"]


@pytest.mark.parametrize(
    ("name", "content", "cause"),
    [
        ("../evil", b"x", "escape"),
        ("/etc/evil", b"x", "escape"),
        ("{}/data/..\\..\\evil", b"x", "escape"),
        ("{}/data/index.csv", b"x", "same name"),
        ("{}/data/INDEX.csv", b"x", "same name"),
        ("{}/data/huge", bytes(100_000_000), "unpacks to more"),
    ],
    ids=range(6),
)
def test_a_dangerous_zip_is_refused(bag, verify, name, content, cause):
    with (
        zipfile.ZipFile("bundle.zip", "a", zipfile.ZIP_DEFLATED) as archive,
        warnings.catch_warnings(action="ignore"),
    ):
        archive.writestr(name.format(bag.name), content)
    summary = verify("bundle.zip")
    assert summary["bundle"] == "refused"
    assert cause in summary["text"]


def test_a_link_in_the_folder_is_refused(bag, verify):
    (bag / "data/link").symlink_to("index.csv")
    assert verify(bag)["bundle"] == "refused"


def test_a_pin_vouches_across_rotations_but_not_across_a_theft(cli, bag, export, verify):
    assert "the bundle's own word" in verify(bag)["text"]
    assert not verify(bag, "--pin", "00" * 32)["good"]
    rotate()
    assert verify(
        export("--issuer", "https://ledger.example.org/v1", name="rotated"), "--pin", first_fingerprint()
    )["pinned"]
    cli("keys", "revoke", kids()[1], "--compromised-since", iso_time(now_ms()))
    after = export("--issuer", "https://ledger.example.org/v1", name="after")
    broken = verify(after, "--pin", first_fingerprint())
    assert (broken["good"], "HAS A BREAK" in broken["text"]) == (False, True)
    assert verify(after, "--pin", broken["fingerprint"])["good"]


def test_a_practice_bundle_never_passes_as_bitcoin(bag, verify):
    summary = verify(bag, network="mainnet")
    assert (summary["good"], summary["reports"][0]["anchor"]["status"]) == (False, "invalid")
    assert "--network regtest" in summary["text"]


def test_headers_are_reported_as_carried_unless_checked_independently(
    bag, verify, chain, server, start_server
):
    carried = verify(bag)
    assert (carried["headers"], carried["blocks"]) == ("carried", {"1": chain.headers[1].block_hash})
    assert chain.headers[1].block_hash in carried["text"]
    Path("headers").write_text(headers_file(chain))
    for options in (["--headers", "headers"], ["--esplora", server.url]):
        assert (verify(bag, *options)["headers"], verify(bag, *options)["good"]) == ("independent", True)
    fork = PracticeChain()
    fork.mine(3)
    assert verify(bag, "--esplora", start_server(fork).url)["reports"][0]["anchor"]["status"] == "invalid"


@needs_public
def test_a_carried_header_needs_the_difficulty_of_its_date():
    headers = parse_headers_file((PUBLIC / "ots/headers.json").read_bytes())
    assert all(CarriedHeader(header.raw).has_work(Network.MAINNET) for header in headers.values())
    for_a_new_receipt = [
        CarriedHeader(header.raw, ms("2026-01-01")).has_work(Network.MAINNET) for header in headers.values()
    ]
    assert for_a_new_receipt == [False, False, True]


def test_since_proves_that_the_log_only_grew(bag, export, verify):
    Path("kept").write_bytes(latest_checkpoint().note.replace(b"\n", b"\r\n"))
    put(envelope(amount=2))
    with_proof, without = export("--since", "bundle.zip", name="with"), export(name="without")
    assert [verify(with_proof, "--since", old)["grew"] for old in ("bundle.zip", bag, "kept")] == [True] * 3
    assert "made with --since" in verify(without, "--since", bag)["text"]
    assert not verify(bag, "--since", with_proof)["good"]


def test_a_proof_from_another_checkpoint_is_not_taken_for_a_fork(bag, export, verify):
    between = export(name="between")
    later = export("--since", between, name="later")
    assert "made with --since" in verify(later, "--since", bag)["text"]
    assert verify(later, "--since", later)["grew"]


@pytest.mark.cannot("The operator", "Change or drop what a checkpoint covers")
def test_a_fork_that_the_archive_signed_is_exposed(cli, bag, export, verify):
    size, signer = latest_checkpoint().size, current_signer()
    Path("fork").write_bytes(
        sign_checkpoint(
            TreeHead("archive.example.org", size, bytes(32)), signer.window.public_key, signer.sign
        )
    )
    assert "does not extend it" in cli("export", "--out", "x.zip", "--since", "fork").stderr
    later = export("--since", bag, name="later")
    assert json.loads((later / layout.ABOUT).read_text())["consistency"]["old_size"] == size
    assert [verify(each, "--since", "fork")["grew"] for each in (bag, later)] == [False, False]


def rezip(bag, change=lambda archive: None, leave_out=None):
    with zipfile.ZipFile("again.zip", "w", zipfile.ZIP_DEFLATED) as archive:
        for path in (bag, *bag.rglob("*")):
            if path.name != leave_out:
                archive.write(path, path.relative_to(bag.parent))
        change(archive)
    return "again.zip"


def test_a_bundle_that_someone_zipped_again_still_verifies(bag, verify):
    assert verify(rezip(bag))["good"]


@pytest.mark.parametrize("method", [zipfile.ZIP_STORED, zipfile.ZIP_DEFLATED])
@pytest.mark.parametrize("size", [0, MIB, MIB + 1, 3 * MIB])
def test_a_member_of_any_size_reads_back_whole(tmp_path, method, size):
    content = (random.Random(size).randbytes(size // 2) + b"line\n" * size)[:size]
    with zipfile.ZipFile(tmp_path / "a.zip", "w", method) as archive:
        archive.writestr(layout.MANIFEST, content)
    with open_bundle(tmp_path / "a.zip") as files, files.open(layout.MANIFEST) as lines:
        assert files.read(layout.MANIFEST) == b"".join(lines) == content


def test_a_zip_that_other_tools_would_unpack_differently_does_not_pass(bag, verify):
    honest = (bag / "data/index.html").read_bytes()
    name = f"{bag.name}/data/index.html"

    def stating(size, stored):
        def change(archive):
            archive.writestr(name, stored, zipfile.ZIP_STORED)
            member = archive.filelist[-1]
            member.compress_type, member.file_size, member.CRC = (
                zipfile.ZIP_DEFLATED,
                size,
                zlib.crc32(honest),
            )
            archive.fp.seek(member.header_offset)
            archive.fp.write(member.FileHeader())

        return verify(rezip(bag, change, "index.html"))["bundle"]

    def with_two_checksums(archive):
        archive.writestr(name, honest)
        archive.filelist[-1].CRC ^= 1

    def with_second_name(archive):
        member, other = zipfile.ZipInfo(name), f"{bag.name}/data/other.html".encode()
        member.extra = struct.pack("<2HBI", 0x7075, 5 + len(other), 1, zlib.crc32(name.encode())) + other
        archive.writestr(member, honest)

    def missing_from_the_directory(archive):
        archive.writestr(name, b"forged")
        archive.filelist.pop()

    exact, longer = (zlib.compress(content, wbits=-15) for content in (honest, honest + b"forged"))
    assert stating(len(honest), exact) == "intact"
    for size in (len(honest) - 1, len(honest), len(honest) + 1):
        assert stating(size, longer) == "altered"
    assert {
        stating(len(honest) + 1, exact),
        stating(len(honest), exact + b"PK"),
        stating(len(honest), exact[:-1]),
    } == {"altered"}
    assert verify(rezip(bag, with_two_checksums, "index.html"))["bundle"] == "refused"
    assert verify(rezip(bag, with_second_name, "index.html"))["bundle"] == "refused"
    assert verify(rezip(bag, lambda archive: archive.writestr(f"{bag.name}/d/", b"x")))["bundle"] == "refused"
    with warnings.catch_warnings(action="ignore"):
        assert verify(rezip(bag, missing_from_the_directory))["bundle"] == "refused"


@pytest.mark.cannot("The operator", "Make a bundle's reader accept")
def test_the_archive_cannot_hide_a_failing_receipt_from_the_verifier(archive, export, verify):
    put(GOOD, envelope(NEW, START))
    bag = export()
    assert "Its own index" not in verify(bag)["text"]
    table = bag / layout.TABLE
    table.write_bytes(table.read_bytes().replace(b'\n"NO",', b'\n"yes",'))
    DishonestExporter(bag).seal()
    assert "say that 0 fail" in verify(bag)["text"]
    good = (bag / layout.INDEX).read_bytes().splitlines(keepends=True)[0]
    (bag / layout.INDEX).write_bytes(good * 2)
    DishonestExporter(bag).seal()
    assert verify(bag)["bundle"] == "altered"


def test_a_failed_pin_is_the_last_word_and_two_bundles_are_refused(cli, bag):
    last = cli("verify", bag, "--network", "regtest", "--pin", "00" * 32).text.splitlines()[-1]
    assert last.startswith("THE KEY THAT YOU PINNED")
    assert "by itself" in cli("verify", bag, "bundle.zip").stderr


def test_a_lost_receipt_is_admitted_and_a_blank_search_refused(cli, bag, export):
    assert "INCOMPLETE" not in (bag / layout.ABOUT).read_text()
    delete_receipt(GOOD)
    assert "INCOMPLETE" in (export(name="after") / layout.ABOUT).read_text()
    assert "blank" in cli("export", "--out", "all.zip", "--search", " ").stderr
