"""A ZIP file's directory. Tools find it in different ways, so every way must lead to the same bytes."""

import os
import re
import stat
import struct
from typing import IO

from evidence.bundle.zip_records import (
    DEFLATED,
    DIRECTORY_ENTRY,
    SEE_ZIP64,
    SIZES_FOLLOW,
    STORED,
    UTF8_NAME,
    Member,
    ZipFault,
    shown,
    zip64_field,
)

_END = struct.Struct("<4s4H2IH")
_END_ZIP64 = struct.Struct("<4sQ2H2I4Q")
_LOCATOR = struct.Struct("<4sIQI")
_MOST_END_BYTES = _END.size + 0xFFFF
_SEE_ZIP64_END = (0xFFFF, 0xFFFF, 0xFFFF, 0xFFFF, SEE_ZIP64, SEE_ZIP64)
_RECORD_MARK = re.compile(rb"PK[\x01-\x08][\x01-\x08]")

_ENCRYPTED, _DEFLATE_LEVEL = 0x01, 0x06
_NEWEST_VERSION = 45  # ZIP64
# DOS, Unix, three numbers for Windows, and macOS. For others, tools translate names and attributes.
_SYSTEMS = frozenset({0, 3, 10, 11, 14, 19})
_DOS_LABEL, _DOS_FOLDER, _DOS_DEVICE, _DOS_LINK = 0x08, 0x10, 0x40, 0x400


def read_directory(file: IO[bytes]) -> tuple[list[Member], int]:
    """The members, and where the directory starts. Accounts for every byte from there on."""
    count, start, end = _read_end(file)
    file.seek(start)
    members = []
    while file.tell() < end:
        members.append(_read_entry(file))
    if file.tell() != end or len(members) != count:
        raise ZipFault("The ZIP file's directory does not hold what its end record says.")
    return members, start


def _read_end(file: IO[bytes]) -> tuple[int, int, int]:
    """The number of members, and the directory's start and end."""
    tail_start = file.seek(max(0, file.seek(0, os.SEEK_END) - _MOST_END_BYTES))
    before, mark, after = file.read().rpartition(b"PK\x05\x06")
    if not mark or len(mark + after) < _END.size:
        raise ZipFault("The ZIP file has no end record. It may have been cut short.")
    _, *stated, comment_bytes = _END.unpack_from(mark + after)
    rest = (mark + after)[_END.size :]
    # bsdtar fills its last block with zeros when it writes to a pipe.
    if len(rest) < comment_bytes or any(rest[comment_bytes:]) or _RECORD_MARK.search(rest):
        raise ZipFault("There is something hidden in the ZIP file after its end record.")
    end = tail_start + len(before)
    file.seek(max(0, end - _LOCATOR.size))
    if file.read(4) == b"PK\x06\x07":
        end -= _LOCATOR.size + _END_ZIP64.size
        stated = _read_zip64_end(file, end, stated)
    disk, first_disk, on_this_disk, count, size, start = stated
    if disk or first_disk or on_this_disk != count:
        raise ZipFault("The ZIP file says that it is one of several parts.")
    if start + size != end:
        raise ZipFault("The ZIP file's directory is not where its end record says.")
    return count, start, end


def _read_zip64_end(file: IO[bytes], at: int, short: list[int]) -> list[int]:
    """Some tools follow the locator, some look just before it, and some go by the short record."""
    fault = ZipFault(
        "The ZIP file's end records disagree, so other tools could find another directory of files in it."
    )
    if at < 0:
        raise fault
    file.seek(at)
    mark, length, _, _, *stated = _END_ZIP64.unpack(file.read(_END_ZIP64.size))
    if (
        (mark, length) != (b"PK\x06\x06", _END_ZIP64.size - 12)
        or file.read(_LOCATOR.size) != _LOCATOR.pack(b"PK\x06\x07", 0, at, 1)
        or any(value not in allowed for value, *allowed in zip(short, stated, _SEE_ZIP64_END, strict=True))
    ):
        raise fault
    return stated


def _read_entry(file: IO[bytes]) -> Member:
    fixed = file.read(DIRECTORY_ENTRY.size)
    if len(fixed) < DIRECTORY_ENTRY.size or not fixed.startswith(b"PK\x01\x02"):
        raise ZipFault("The ZIP file's directory is damaged.")
    _, made_by, version, flags, method, modified, checksum, stored, size, *rest = DIRECTORY_ENTRY.unpack(
        fixed
    )
    name_bytes, extra_bytes, comment_bytes, disk, _, attributes, offset = rest
    name = file.read(name_bytes)
    wide = zip64_field(file.read(extra_bytes), name)
    if wide is not None or SEE_ZIP64 in (size, stored, offset):
        size, stored, offset = _widened((size, stored, offset), wide or b"", name)
    if comment_bytes and _RECORD_MARK.search(file.read(comment_bytes)):
        raise ZipFault(f"There is something hidden in the comment on {shown(name)}.")
    if flags & _ENCRYPTED:
        raise ZipFault("The ZIP file has a password. Unpack it first.")
    if method not in (STORED, DEFLATED):
        raise ZipFault("The ZIP file uses an unusual compression. Unpack it first.")
    if (
        disk
        or flags & ~(_DEFLATE_LEVEL | SIZES_FOLLOW | UTF8_NAME)
        or version & 0xFF > _NEWEST_VERSION
        or made_by >> 8 not in _SYSTEMS
        or version >> 8 not in _SYSTEMS
    ):
        raise ZipFault(f"{shown(name)} is packed in a way that not every tool can unpack.")
    member = Member(offset, name, version, flags, method, modified, checksum, stored, size)
    _check_kind(member, attributes)
    return member


def _widened(short: tuple[int, int, int], wide: bytes, name: bytes) -> list[int]:
    """The ZIP64 field holds the numbers that did not fit. Some writers put all three there."""
    given = [int.from_bytes(wide[at : at + 8], "little") for at in range(0, len(wide), 8)]
    unused = given.copy()
    numbers = [unused.pop(0) if number == SEE_ZIP64 and unused else number for number in short]
    if len(wide) % 8 or (len(given) != short.count(SEE_ZIP64) and given != numbers):
        raise ZipFault(f"The ZIP64 sizes of {shown(name)} are damaged.")
    return numbers


def _check_kind(member: Member, attributes: int) -> None:
    """Some tools go by the slash that ends a folder's name, and some by either kind of attributes."""
    unix = stat.S_IFMT(attributes >> 16)
    if unix not in (0, stat.S_IFREG, stat.S_IFDIR) or attributes & (_DOS_LABEL | _DOS_DEVICE | _DOS_LINK):
        raise ZipFault(f"{shown(member.name)} is a link or a device, which no bundle holds.")
    if not member.is_folder and (unix == stat.S_IFDIR or attributes & _DOS_FOLDER):
        raise ZipFault(f"{shown(member.name)} is a file to some tools, and a folder to others.")
