"""Some tools go by a ZIP file's directory, and some read it from the front. Both must find the same members."""

import os
import struct
from collections.abc import Iterable, Iterator

from evidence.bundle.zip_records import (
    DESCRIPTOR_MARK,
    LOCAL_HEADER,
    SEE_ZIP64,
    SIZES_FOLLOW,
    STORED,
    Member,
    ZipFault,
    shown,
    zip64_field,
)

# A writer may learn only afterwards that a member needs ZIP64, or no deflating.
_USUAL_VERSIONS = frozenset({10, 20, 45})
_WIDE_SIZES = struct.Struct("<2Q")


def locate(members: Iterable[Member], directory_start: int, descriptor: int) -> Iterator[tuple[Member, int]]:
    """Each member with the start of its data. They must lie end to end, from the first byte to the directory."""
    end = 0
    for member in sorted(members):
        if end != member.offset:
            raise _bad_joint(end, member.offset, shown(member.name))
        start, is_wide = _read_header(member, descriptor)
        end = start + member.stored
        if end > directory_start:
            raise ZipFault(f"{shown(member.name)} overlaps the ZIP file's directory.")
        if member.flags & SIZES_FOLLOW:
            end += _descriptor_bytes(member, os.pread(descriptor, 24, end), is_wide)
        yield member, start
    if end != directory_start:
        raise _bad_joint(end, directory_start, "its directory")


def _bad_joint(end: int, start: int, following: str) -> ZipFault:
    if end < start:
        return ZipFault(f"There is something hidden in the ZIP file before {following}.")
    return ZipFault(f"In the ZIP file, {following} overlaps what comes before it.")


def _read_header(member: Member, descriptor: int) -> tuple[int, bool]:
    """Where the member's own header ends, and whether it has ZIP64 sizes."""
    fixed = os.pread(descriptor, LOCAL_HEADER.size, member.offset)
    mark, version, flags, method, modified, checksum, stored, size, name_bytes, extra_bytes = (
        LOCAL_HEADER.unpack(fixed)
    )
    rest = os.pread(descriptor, name_bytes + extra_bytes, member.offset + len(fixed))
    agrees = (
        (mark, rest[:name_bytes]) == (b"PK\x03\x04", member.name)
        and (flags, method, modified) == (member.flags, member.method, member.modified)
        and (version == member.version or {version, member.version} <= _USUAL_VERSIONS)
    )
    wide = zip64_field(rest[name_bytes:], member.name) if agrees else None
    stated = [(checksum, member.checksum)]
    if wide is None or (size, stored) != (SEE_ZIP64, SEE_ZIP64):
        stated += [(size, member.size), (stored, member.stored)]
    if wide is not None:
        agrees = len(wide) == _WIDE_SIZES.size
        stated += zip(_WIDE_SIZES.unpack(wide), (member.size, member.stored), strict=True) if agrees else ()
    if not agrees or any(own != listed and (own or not flags & SIZES_FOLLOW) for own, listed in stated):
        raise ZipFault(
            f"The header of {shown(member.name)} is damaged, or disagrees with the ZIP file's directory."
        )
    return member.offset + len(fixed) + len(rest), wide is not None


def _descriptor_bytes(member: Member, found: bytes, is_wide: bool) -> int:
    """The length of the record that follows the data of a member whose sizes were not known beforehand."""
    is_wide = is_wide or max(member.stored, member.size) >= SEE_ZIP64
    expected = struct.pack("<I2Q" if is_wide else "<3I", member.checksum, member.stored, member.size)
    # Only the mark shows a reader from the front where stored data ends.
    if found.startswith(DESCRIPTOR_MARK) or member.method == STORED:
        expected = DESCRIPTOR_MARK + expected
    if not found.startswith(expected):
        raise ZipFault(f"The sizes after {shown(member.name)} disagree with the ZIP file's directory.")
    return len(expected)
