"""ZIP files written field by field, so that a test can make any field lie, and the tools that unpack them."""

import os
import shutil
import struct
import subprocess
import zipfile
import zlib
from dataclasses import dataclass, field

import pytest

from evidence.bundle.files import open_bundle

WIDE = 0xFFFFFFFF
MARK = b"PK\x07\x08"
FILES = {
    "bag/bagit.txt": b"BagIt-Version: 1.0\n",
    "bag/data/empty": b"",
    "bag/data/index.html": b"<p>All is well.</p>\n" * 20,
}


def needs(*programs):
    return pytest.mark.skipif(not all(map(shutil.which, programs)), reason=f"needs {', '.join(programs)}")


def extra(kind, data=b""):
    return struct.pack("<2H", kind, len(data)) + data


def unicode_path(name, other):
    return extra(0x7075, struct.pack("<BI", 1, zlib.crc32(name)) + other)


def deflate(content):
    return zlib.compress(content, wbits=-15)


@dataclass
class Entry:
    name: bytes
    content: bytes = b""
    deflated: bool = False
    streamed: bool = False
    wide: bool = False
    data: bytes | None = None
    """What is stored, in place of the content."""
    both: dict = field(default_factory=dict)
    local: dict = field(default_factory=dict)
    listed: dict | None = field(default_factory=dict)
    """Fields to change in both headers, in the member's own, and in the directory's. None leaves that out."""
    descriptor: bytes | None = None
    before: bytes = b""

    @property
    def stored(self):
        if self.data is not None:
            return self.data
        return deflate(self.content) if self.deflated else self.content

    def _fields(self):
        return {
            "name": self.name,
            "version": 45 if self.wide else 20,
            "flags": (8 if self.streamed else 0) | (0 if self.name.isascii() else 0x800),
            "method": 8 if self.deflated else 0,
            "modified": 0x5D94_29AD,
            "checksum": zlib.crc32(self.content),
            "stored": len(self.stored),
            "size": len(self.content),
            "extra": b"",
        } | self.both

    def member(self):
        true = self._fields()
        own = true | ({"checksum": 0, "stored": 0, "size": 0} if self.streamed else {})
        if self.wide:
            sizes = extra(1, struct.pack("<2Q", own["size"], own["stored"]))
            own |= {"extra": sizes + own["extra"], "stored": WIDE, "size": WIDE}
        own = own | {"mark": b"PK\x03\x04"} | self.local
        sizes = struct.pack("<I2Q" if self.wide else "<3I", true["checksum"], true["stored"], true["size"])
        descriptor = (MARK + sizes if self.streamed else b"") if self.descriptor is None else self.descriptor
        return own["mark"] + _shared(own) + own["name"] + own["extra"] + self.stored + descriptor

    def listing(self, offset):
        mode = 0o40755 if self.name.endswith(b"/") else 0o100644
        own = self._fields() | {"offset": offset}
        if self.wide:
            sizes = extra(1, struct.pack("<3Q", own["size"], own["stored"], offset))
            own |= {"extra": sizes + own["extra"], "stored": WIDE, "size": WIDE, "offset": WIDE}
        own |= {"mark": b"PK\x01\x02", "made_by": 0x31E, "comment": b"", "disk": 0, "attributes": mode << 16}
        own |= self.listed
        rest = struct.pack("<3H2I", len(own["comment"]), own["disk"], 0, own["attributes"], own["offset"])
        start = own["mark"] + struct.pack("<H", own["made_by"])
        return start + _shared(own) + rest + own["name"] + own["extra"] + own["comment"]


def _shared(fields):
    numbers = (
        fields[name] for name in ("version", "flags", "method", "modified", "checksum", "stored", "size")
    )
    return struct.pack("<3H4I2H", *numbers, len(fields["name"]), len(fields["extra"]))


def entries(**style):
    return [Entry(name.encode(), content, **style) for name, content in FILES.items()]


def pack(members, *, zip64=None, gap=b"", comment=b"", after=b"", **short):
    """`zip64` adds those end records, with the fields that it names changed. `short` changes the plain one."""
    body = directory = b""
    for entry in members:
        body += entry.before
        directory += b"" if entry.listed is None else entry.listing(len(body))
        body += entry.member()
    body += gap
    count = sum(entry.listed is not None for entry in members)
    true = {"disk": 0, "first": 0, "here": count, "count": count, "size": len(directory), "start": len(body)}
    body += directory
    if zip64 is not None:
        own = {"mark": b"PK\x06\x06", "length": 44, "at": len(body), "disks": 1} | true | zip64
        body += struct.pack("<4sQ2H2I4Q", own["mark"], own["length"], 45, 45, *map(own.get, true))
        body += struct.pack("<4sIQI", b"PK\x06\x07", 0, own["at"], own["disks"])
    end = struct.pack("<4s4H2IH", b"PK\x05\x06", *(true | short).values(), len(comment))
    return body + end + comment + after


def our_reading(path):
    """By name within the bag. None if it is no bundle."""
    with open_bundle(path) as files:
        return files and {name: files.read(name) for name in files.names}


def _with_zipfile(path, folder):
    with zipfile.ZipFile(path) as archive:
        archive.extractall(folder)


def _with(*command, piped=False):
    def unpack(path, folder):
        subprocess.run(
            [*command, *([] if piped else [path])],
            cwd=folder,
            input=path.read_bytes() if piped else b"",
            env=os.environ | {"LC_ALL": "C.UTF-8"},
            capture_output=True,
        )

    return unpack


READERS = {
    "zipfile": _with_zipfile,
    "unzip": _with("unzip", "-qo"),
    "bsdtar": _with("bsdtar", "-xf"),
    "bsdtar from a pipe": _with("bsdtar", "-xf", "-", piped=True),
}


def their_reading(reader, path):
    """By name within the ZIP file. Anything but a plain file or a folder is None."""
    folder = path.parent / "unpacked"
    folder.mkdir()
    try:
        READERS[reader](path, folder)
        found = {}
        for parent, folders, files in os.walk(folder):
            for each in (folder / parent / name for name in (*folders, *files)):
                if each.is_symlink() or not (each.is_file() or each.is_dir()):
                    found[each.relative_to(folder).as_posix()] = None
                    continue
                each.chmod(0o700)
                if each.is_file():
                    found[each.relative_to(folder).as_posix()] = each.read_bytes()
        return found
    finally:
        shutil.rmtree(folder)
