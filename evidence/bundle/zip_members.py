"""Reading a ZIP file of very many members, from several processes and in little memory."""

import io
import os
import struct
import zipfile
from operator import attrgetter
from typing import IO

_FIELDS = ("header_offset", "compress_size", "file_size", "CRC", "compress_type", "flag_bits")
_PACKED = struct.Struct("<3QI2H")
_OUTSIDE = "../"


def open_for_sharing(file: IO[bytes]) -> zipfile.ZipFile:
    return zipfile.ZipFile(_OwnPosition(file.fileno()))


class PackedMembers:
    """Takes over the archive's directory, at a third of the size. Check the members' layout first."""

    def __init__(self, archive: zipfile.ZipFile, root: str) -> None:
        self._archive, self._root = archive, root
        fields = attrgetter(*_FIELDS)
        self._members = {
            self._relative(member.filename): _PACKED.pack(*fields(member))
            for member in archive.infolist()
            if not member.is_dir()
        }
        self.names = self._members.keys()
        archive.filelist.clear()
        archive.NameToInfo.clear()

    def open(self, name: str) -> IO[bytes]:
        member = zipfile.ZipInfo(
            name.removeprefix(_OUTSIDE) if name.startswith(_OUTSIDE) else self._root + name
        )
        for field, value in zip(_FIELDS, _PACKED.unpack(self._members[name]), strict=True):
            setattr(member, field, value)
        member.file_size += 1  # the library stops at the stated size, where other tools read on
        return self._archive.open(member)

    def _relative(self, name: str) -> str:
        return name.removeprefix(self._root) if name.startswith(self._root) else _OUTSIDE + name


class _OwnPosition(io.RawIOBase):
    """Forked processes share an open file's position. This keeps its own, so they can read side by side."""

    def __init__(self, descriptor: int) -> None:
        self._descriptor, self._position = descriptor, 0
        self._size = os.fstat(descriptor).st_size

    def seekable(self) -> bool:
        return True

    def tell(self) -> int:
        return self._position

    def seek(self, offset: int, whence: int = os.SEEK_SET, /) -> int:
        position = offset + (0, self._position, self._size)[whence]
        if position < 0:
            raise OSError("That is before the file's start.")
        self._position = position
        return position

    def read(self, size: int = -1, /) -> bytes:
        left = self._size - self._position
        data = (
            os.pread(self._descriptor, left if size < 0 else min(size, left), self._position)
            if left > 0
            else b""
        )
        self._position += len(data)
        return data
