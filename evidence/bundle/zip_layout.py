"""A ZIP file can show one thing to this reader and another to `unzip`. Such a file is refused."""

import os
import struct
import zipfile
from collections.abc import Iterator
from operator import attrgetter
from typing import IO

from evidence.errors import quoted

LOCAL_HEADER = struct.Struct("<4s5H3I2H")
_ZIP64, _UNICODE_PATH = 0x0001, 0x7075
_SIZES_FOLLOW = 0x08
_DESCRIPTOR_BYTES = (12, 16, 20, 24)


def ambiguity(archive: zipfile.ZipFile, file: IO[bytes]) -> str | None:
    """The members must lie end to end, each described alike in its own header and in the directory."""
    end, name = 0, "its start"
    gaps: tuple[int, ...] = (0,)
    for member in sorted(archive.infolist(), key=attrgetter("header_offset")):
        name = quoted(member.orig_filename, 200)
        if member.header_offset - end not in gaps:
            return f"There is something hidden in the ZIP file before {name}."
        header_bytes = _agreeing_header(member, file.fileno())
        if header_bytes is None or (member.is_dir() and member.file_size):
            return f"Other tools could unpack {name} under another name, or with other content."
        end = member.header_offset + header_bytes + member.compress_size
        gaps = _DESCRIPTOR_BYTES if member.flag_bits & _SIZES_FOLLOW else (0,)
    return (
        None
        if archive.start_dir - end in gaps
        else f"There is something hidden in the ZIP file after {name}."
    )


def _agreeing_header(member: zipfile.ZipInfo, descriptor: int) -> int | None:
    """The length of the member's own header, if that agrees with the directory."""
    fixed = os.pread(descriptor, LOCAL_HEADER.size, member.header_offset)
    if len(fixed) < LOCAL_HEADER.size:
        return None
    _, _, flags, method, _, _, checksum, stored, size, name_bytes, extra_bytes = LOCAL_HEADER.unpack(fixed)
    rest = os.pread(descriptor, name_bytes + extra_bytes, member.header_offset + len(fixed))
    name, extras = rest[:name_bytes], dict(_extra_fields(rest[name_bytes:]))
    if len(extras.get(_ZIP64, b"")) >= 16 and stored == size == 0xFFFFFFFF:
        size, stored = struct.unpack_from("<2Q", extras[_ZIP64])
    renamed = any(
        kind == _UNICODE_PATH and data[5:] != name
        for kind, data in (*_extra_fields(rest[name_bytes:]), *_extra_fields(member.extra))
    )
    agrees = (
        name.decode(errors="replace") == member.orig_filename
        and (method, flags) == (member.compress_type, member.flag_bits)
        and (
            flags & _SIZES_FOLLOW
            or (checksum, stored, size) == (member.CRC, member.compress_size, member.file_size)
        )
    )
    return len(fixed) + len(rest) if agrees and not renamed else None


def _extra_fields(extra: bytes) -> Iterator[tuple[int, bytes]]:
    while len(extra) >= 4:
        kind, length = struct.unpack_from("<2H", extra)
        yield kind, extra[4 : 4 + length]
        extra = extra[4 + length :]
