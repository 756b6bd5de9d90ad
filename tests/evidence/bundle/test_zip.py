"""A bundle's ZIP file is accepted only if every byte is accounted for, whichever ordinary tool packed it."""

import io
import shutil
import stat
import struct
import subprocess
import zipfile
import zlib
from dataclasses import replace

import pytest

from evidence.base.limits import MIB
from evidence.bundle.files import BundleAltered, BundleRefused, open_bundle
from tests.support.samples import ROOT
from tests.support.zips import (
    FILES,
    MARK,
    WIDE,
    Entry,
    deflate,
    entries,
    extra,
    needs,
    our_reading,
    pack,
    unicode_path,
)

RELEASED = ROOT / "tests/releases/0.1.0/bundle.zip"
IN_THE_BAG = {name.removeprefix("bag/"): content for name, content in FILES.items()}
NAME, TEXT = b"bag/data/note", b"a note"
FORGED = Entry(b"bag/data/index.html", b"forged")
SIZES = struct.pack("<3I", zlib.crc32(TEXT), len(TEXT), len(TEXT))
SEVEN_ZIP = "7zz" if shutil.which("7zz") else "7z"


@pytest.fixture
def read(tmp_path):
    def call(data):
        (tmp_path / "a.zip").write_bytes(data)
        return our_reading(tmp_path / "a.zip")

    return call


def with_note(name=NAME, content=TEXT, **fields):
    return pack([*entries(), Entry(name, content, **fields)])


def with_names(*names):
    return pack([*entries(), *(Entry(name.encode()) for name in names)])


def two_faced():
    """The locator leads to a directory that hides in a folder's entry. The honest one lies just before it."""
    front = b"".join(entry.member() for entry in entries()) + Entry(b"bag/data/").member()
    second = pack([replace(FORGED, before=front)], zip64={})[len(front) : -42]
    return pack([*entries(), Entry(b"bag/data/", data=second)], zip64={"at": len(front + second) - 56})


def running_on():
    """The last entry says that it has a comment, where the end record lies."""
    data = bytearray(with_note())
    data[data.rindex(b"PK\x01\x02") + 32] = 2
    return data


REFUSED = {
    "two directories": (two_faced(), "another directory"),
    "a ZIP64 record without its mark": (pack(entries(), zip64={"mark": b"PK\0\0"}), "end records disagree"),
    "a longer ZIP64 record": (pack(entries(), zip64={"length": 45}), "end records disagree"),
    "a short record with other numbers": (pack(entries(), zip64={}, count=2), "end records disagree"),
    "a locator without a record": (b"bagit.txt" + pack([], zip64={})[56:], "end records disagree"),
    "a second disk": (pack(entries(), disk=1), "several parts"),
    "a directory on another disk": (pack(entries(), first=1), "several parts"),
    "members on another disk": (pack(entries(), here=2), "several parts"),
    "an uncounted member": (pack(entries(), here=2, count=2), "does not hold what"),
    "an entry that runs on": (running_on(), "does not hold what"),
    "a prefix": (b"#!/bin/sh\n" + pack(entries()), "not where its end record says"),
    "two ZIP files in one": (pack([FORGED]) + pack(entries()), "not where its end record says"),
    "no end": (pack(entries())[:-22], "cut short"),
    "half an end": (pack(entries())[:-1], "cut short"),
    "half a comment": (pack(entries(), comment=b"ab")[:-1], "after its end record"),
    "trailing bytes": (pack(entries(), after=b"x"), "after its end record"),
    "a member in the comment": (pack(entries(), comment=FORGED.member()), "after its end record"),
    "a member in a member's comment": (with_note(listed={"comment": FORGED.member()}), "in the comment"),
    "a damaged directory": (with_note(listed={"mark": b"PK\0\0"}), "directory is damaged"),
    "half an entry": (
        b"bagit.txtPK\x01\x02" + struct.pack("<4s4H2IH", b"PK\x05\x06", 0, 0, 1, 1, 4, 9, 0),
        "directory is damaged",
    ),
    "a gap at the start": (pack([Entry(NAME, before=b"x"), *entries()]), "hidden in the ZIP file before"),
    "a gap": (with_note(before=b"\0"), "hidden in the ZIP file before 'bag/data/note'"),
    "a gap at the end": (pack(entries(), gap=b"\0"), "hidden in the ZIP file before its directory"),
    "an unlisted member": (with_note(listed=None), "hidden"),
    "an overlap": (with_note(listed={"offset": 1}), "overlaps what comes before"),
    "data that runs into the directory": (with_note(both={"stored": 7}), "overlaps the ZIP file's directory"),
    "a folder with content": (with_note(b"bag/data/"), "in the folder"),
    "a folder with unstated content": (with_note(b"bag/data/", b"", data=TEXT), "in the folder"),
    "a folder with a tail": (
        with_note(b"bag/data/", b"", deflated=True, data=deflate(b"") + TEXT),
        "in the folder",
    ),
    **{
        f"another {name} in the header": (with_note(local={name: value}), "disagrees with the ZIP file's")
        for name, value in {
            "mark": b"PK\x03\x05",
            "name": b"bag/data/nota",
            "version": 21,
            "flags": 2,
            "method": 8,
            "modified": 0,
            "checksum": 0,
            "stored": 1,
            "size": WIDE,
        }.items()
    },
    "a false size before streamed data": (with_note(streamed=True, local={"size": 1}), "disagrees"),
    "false ZIP64 sizes": (with_note(wide=True, local={"extra": extra(1, bytes(16))}), "disagrees"),
    "half the ZIP64 sizes": (with_note(wide=True, local={"extra": extra(1, bytes(8))}), "disagrees"),
    "a false size beside ZIP64 sizes": (with_note(wide=True, local={"size": 1}), "disagrees"),
    "no ZIP64 field in the header": (with_note(local={"size": WIDE, "stored": WIDE}), "disagrees"),
    "no ZIP64 field": (with_note(listed={"size": WIDE}), "ZIP64 sizes"),
    "an unasked ZIP64 field": (with_note(listed={"extra": extra(1, bytes(8))}), "ZIP64 sizes"),
    "a ragged ZIP64 field": (with_note(listed={"size": WIDE, "extra": extra(1, b"\x06")}), "ZIP64 sizes"),
    "a false descriptor": (with_note(streamed=True, descriptor=MARK + bytes(12)), "sizes after"),
    "an unmarked end of stored data": (with_note(streamed=True, descriptor=SIZES), "sizes after"),
    "a narrow descriptor": (with_note(streamed=True, wide=True, descriptor=MARK + SIZES), "sizes after"),
    "a second name in the header": (with_note(local={"extra": unicode_path(NAME, b"x")}), "second name"),
    "a second name in the directory": (with_note(listed={"extra": unicode_path(NAME, b"x")}), "second name"),
    "attributes in an extra field": (with_note(local={"extra": extra(0x6C78)}), "0x6c78"),
    "an extra field twice": (with_note(both={"extra": extra(0xCAFE) * 2}), "extra fields"),
    "half an extra field": (with_note(both={"extra": extra(0x5455, b"12345")[:-1]}), "extra fields"),
    "an empty field of times": (with_note(listed={"extra": extra(0x5455)}), "extra fields"),
    "a password": (with_note(both={"flags": 1}), "password"),
    "bzip2": (with_note(both={"method": 12}), "unusual compression"),
    "a patch": (with_note(both={"flags": 0x20}), "not every tool"),
    "a later version": (with_note(both={"version": 46}), "not every tool"),
    "a member for VMS": (with_note(both={"version": 0x214}), "not every tool"),
    "a member from VMS": (with_note(listed={"made_by": 0x214}), "not every tool"),
    "a member on another disk": (with_note(listed={"disk": 1}), "not every tool"),
    "a link": (with_note(listed={"attributes": stat.S_IFLNK << 16}), "a link"),
    "a volume label": (with_note(listed={"attributes": 0x08}), "a link or a device"),
    "a folder to Unix": (with_note(listed={"attributes": stat.S_IFDIR << 16}), "a folder to others"),
    "a folder to Windows": (with_note(listed={"attributes": 0x10}), "a folder to others"),
    "backslashes": (with_names("bag\\data\\note"), "backslashes"),
    "an undeclared encoding": (with_note("bag/\u00e9".encode(), both={"flags": 0}), "UTF-8"),
    "a false encoding": (with_note(b"bag/\xe9"), "UTF-8"),
    **{
        f"the path {name!r}": (with_names(name), "escape")
        for name in ("/", "c:a", "bag//a", "bag/./a", "a\0")
    },
    **{
        f"the name {name[:20]!r}": (with_names(f"bag/{name}"), "under another name")
        for name in ("bagit.txt.", "data /a", "a;1", "NUL.txt", "a\nb", "a?", "e\u0301", "a" * 256)
    },
    **{
        f"the names {names}": (with_names(*names), "same name")
        for names in (
            ("./bag/bagit.txt",),
            ("bag/bagit.txt/",),
            ("bag/bagit.txt/a/b",),
            ("bag/DATA/note",),
            ("bag/DATA/",),
            ("bag/\u00c9", "bag/\u00e9"),
            ("bag/i", "bag/\u0131"),
        )
    },
}
DAMAGED = {
    "a tail": (with_note(deflated=True, data=deflate(TEXT) + FORGED.member()), "hidden after its compressed"),
    "no stream": (with_note(content=b"", deflated=True, data=b""), "cut short"),
    "a broken stream": (with_note(deflated=True, data=b"\xff"), "not valid"),
    "more than is stated": (with_note(data=TEXT + b"!"), "size or checksum"),
    "other bytes": (with_note(data=TEXT.upper()), "size or checksum"),
    "less than is stated": (with_note(both={"size": 7}), "size or checksum"),
    "an early end": (with_note(content=TEXT + MARK + SIZES, streamed=True), "end it early"),
    "an early end across two reads": (
        with_note(content=bytes(MIB - 1) + MARK, streamed=True),
        "end it early",
    ),
}


@pytest.mark.cannot("The operator", "Make a ZIP file that verifies")
@pytest.mark.parametrize("case", REFUSED)
def test_what_tools_could_read_differently_is_refused_with_its_cause(read, case):
    data, cause = REFUSED[case]
    with pytest.raises(BundleRefused, match=cause):
        read(data)


@pytest.mark.parametrize("case", DAMAGED)
def test_a_members_data_must_be_exactly_what_is_stated(read, case):
    data, cause = DAMAGED[case]
    with pytest.raises(BundleAltered, match=f"data/note is damaged.*{cause}"):
        read(data)


def test_no_bit_of_a_members_header_can_change(read):
    data = pack(entries(deflated=True))
    for bit in range(8 * (30 + len("bag/bagit.txt"))):
        changed = bytearray(data)
        changed[bit // 8] ^= 1 << bit % 8
        with pytest.raises(BundleRefused):
            read(changed)


def styled(both, listed, **style):
    folders = [Entry(name, both=both, listed=listed) for name in (b"bag/", b"bag/data/")]
    return [*folders, *entries(both=both, listed=listed, **style)]


def unmarked(entry):
    sizes = struct.pack("<3I", zlib.crc32(entry.content), len(entry.stored), len(entry.content))
    return replace(entry, descriptor=sizes)


def as_go_writes(entry):
    wide = extra(1, struct.pack("<3Q", len(entry.content), len(entry.stored), 0))
    return replace(entry, listed={"size": WIDE, "stored": WIDE, "version": 45, "extra": wide})


STYLES = {
    "macOS": pack(
        styled({"extra": extra(0x5855, bytes(8))}, {"made_by": 0x315}, deflated=True, streamed=True)
    ),
    "Windows": pack(
        styled({}, {"made_by": 20, "attributes": 0x20, "extra": extra(10, bytes(32))}, deflated=True)
    ),
    "unmarked descriptors": pack(list(map(unmarked, entries(deflated=True, streamed=True)))),
    "ZIP64 throughout": pack(entries(wide=True, streamed=True), zip64={}, count=0xFFFF, start=WIDE),
    "a surplus in the ZIP64 field": pack([as_go_writes(entries()[0]), *entries()[1:]]),
    "only an offset in the ZIP64 field": pack(
        [replace(entries()[0], listed={"offset": WIDE, "extra": extra(1, bytes(8))}), *entries()[1:]]
    ),
    "a system in the version": pack(entries(both={"version": 0x314})),
    "comments": pack(entries(listed={"comment": b"PK"}), comment=b"For the regulator"),
    "a renamed bag": pack(
        [replace(each, name="Pr\u00fcfung".encode() + each.name[3:]) for each in entries()]
    ),
}


@pytest.mark.parametrize("style", STYLES)
def test_the_styles_of_other_systems_are_accepted(read, style):
    assert read(STYLES[style]) == IN_THE_BAG


def test_a_file_beside_the_bag_does_not_stand_in_for_one_inside(read):
    assert read(with_note(b"data/index.html")) == IN_THE_BAG | {"../data/index.html": TEXT}


def test_no_more_is_unpacked_than_is_stated(tmp_path):
    (tmp_path / "a.zip").write_bytes(with_note(content=bytes(9 * MIB), deflated=True, both={"size": 2 * MIB}))
    with open_bundle(tmp_path / "a.zip") as files, pytest.raises(BundleAltered, match="size or checksum"):
        files.read("data/note", 3 * MIB)


def test_a_stored_member_of_known_size_may_hold_a_zip_file(read):
    inner = pack(entries(streamed=True))
    assert read(with_note(content=inner))["data/note"] == inner


def test_what_holds_no_bag_is_not_held_to_these_rules(read):
    assert read(b"") is None
    assert read(pack([Entry(b"receipts\\a.json")])) is None
    assert read(pack([Entry(b"a/b/bagit.txt"), Entry(b"a/not-bagit.txt"), Entry(b"bagit.txt/")])) is None


def test_a_bag_is_noticed_wherever_it_hides(read):
    with pytest.raises(BundleRefused):
        read(bytes(MIB - 4) + b"bagit.txt" + pack([Entry(b"receipt.json")]))


@pytest.fixture
def released(tmp_path):
    shutil.unpack_archive(RELEASED, tmp_path / "released")
    [bag] = (tmp_path / "released").iterdir()
    return bag


@pytest.mark.parametrize(
    "command",
    [
        pytest.param(command, marks=needs(command.split()[0]))
        for command in (
            "zip -qr ../again.zip *",
            "zip -qr9XD ../again.zip *",
            "zip -qr -fz ../again.zip *",
            "zip -qr - * | cat > ../again.zip",
            "zip -qr0 - * | cat > ../again.zip",
            "jar cfM ../again.zip *",
            "jar cf0M ../again.zip *",
            "bsdtar -acf ../again.zip *",
            "bsdtar -acf ../again.zip -C * .",
            "bsdtar --format zip -cf - * | cat > ../again.zip",
            "bsdtar --options zip:zip64 -acf ../again.zip *",
            "bsdtar --options zip:compression=store -acf ../again.zip *",
            f"{SEVEN_ZIP} a ../again.zip *",
        )
    ],
)
def test_an_ordinary_tool_may_pack_it_again(released, tmp_path, command):
    subprocess.run(command, shell=True, cwd=released.parent, check=True, capture_output=True)
    assert our_reading(tmp_path / "again.zip") == our_reading(RELEASED)


class Pipe(io.BytesIO):
    def seek(self, *_):
        raise OSError


@pytest.mark.parametrize("method", [zipfile.ZIP_STORED, zipfile.ZIP_DEFLATED])
@pytest.mark.parametrize("wide", [False, True])
@pytest.mark.parametrize("target", [io.BytesIO, Pipe])
def test_python_may_pack_it_again(read, method, wide, target):
    out = target()
    with zipfile.ZipFile(out, "w", method) as archive:
        archive.mkdir("bag")
        for name, content in FILES.items():
            with archive.open(name, "w", force_zip64=wide) as member:
                member.write(content)
    assert read(out.getvalue()) == IN_THE_BAG
