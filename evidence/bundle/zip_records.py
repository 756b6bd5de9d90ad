"""The records of a ZIP file, as PKWARE's APPNOTE lays them out, and the extra fields that they may carry."""

import struct
from typing import NamedTuple

from evidence.errors import AnchorholdError, quoted

LOCAL_HEADER = struct.Struct("<4s3H4I2H")
DIRECTORY_ENTRY = struct.Struct("<4s4H4I5H2I")
DESCRIPTOR_MARK = b"PK\x07\x08"

STORED, DEFLATED = 0, 8
SIZES_FOLLOW, UTF8_NAME = 0x08, 0x800
SEE_ZIP64 = 0xFFFFFFFF
ZIP64 = 0x0001
_UNICODE_PATH, _TIMES = 0x7075, 0x5455
# Times, owners, access rights, a jar's mark and padding. Other kinds can rename a file, or make it a link.
_HARMLESS = frozenset({0x000A, _TIMES, 0x5855, 0x7855, 0x7875, 0x4453, 0xCAFE, 0xA220, 0xD935})


class ZipFault(AnchorholdError):
    """Something that is damaged, or that ZIP tools would not all read alike."""


class Member(NamedTuple):
    """As the directory describes it."""

    offset: int
    name: bytes
    version: int
    flags: int
    method: int
    modified: int
    checksum: int
    stored: int
    size: int

    @property
    def is_folder(self) -> bool:
        return self.name.endswith(b"/")


def shown(name: bytes) -> str:
    return quoted(name.decode(errors="replace"), 200)


def zip64_field(extra: bytes, name: bytes) -> bytes | None:
    """Checks all of a member's extra fields, and returns the only one that matters."""
    fields: dict[int, bytes] = {}
    while extra:
        kind, length = int.from_bytes(extra[:2], "little"), int.from_bytes(extra[2:4], "little")
        # bsdtar stops unpacking at an empty field of times.
        if len(extra) < 4 + length or kind in fields or (kind, length) == (_TIMES, 0):
            raise ZipFault(f"The extra fields of {shown(name)} are damaged.")
        fields[kind], extra = extra[4 : 4 + length], extra[4 + length :]
        # Even one that repeats the name makes some builds of `unzip` misread the members that follow.
        if kind == _UNICODE_PATH:
            raise ZipFault(f"{shown(name)} carries a second name, which only some tools would use.")
        if kind != ZIP64 and kind not in _HARMLESS:
            raise ZipFault(
                f"{shown(name)} has an extra field of the kind {kind:#06x}, which could change how it is unpacked."
            )
    return fields.get(ZIP64)
