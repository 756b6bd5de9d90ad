"""Reads a bundle's ZIP members: strictly, from several processes at once, and in little memory.

The library's reader stops at a member's stated size, where `unzip` reads on. This one wants them to agree.
"""

import io
import os
import struct
import zipfile
import zlib
from collections.abc import Iterator
from operator import attrgetter
from typing import IO, Any

from evidence.base.limits import MIB
from evidence.bundle.zip_layout import LOCAL_HEADER

_FIELDS = attrgetter("header_offset", "compress_size", "file_size", "CRC", "compress_type")
_PACKED = struct.Struct("<3QIH")


class PackedMembers:
    """Takes over the archive's directory, at a third of the size. Check the members' layout first."""

    def __init__(self, archive: zipfile.ZipFile, file: IO[bytes], root: str) -> None:
        self._descriptor = file.fileno()
        self._members = {
            _relative(member.filename, root): _PACKED.pack(*_FIELDS(member))
            for member in archive.infolist()
            if not member.is_dir()
        }
        self.names = self._members.keys()
        archive.filelist.clear()
        archive.NameToInfo.clear()

    def open(self, name: str) -> IO[bytes]:
        offset, stored, size, checksum, method = _PACKED.unpack(self._members[name])
        *_, name_bytes, extra_bytes = LOCAL_HEADER.unpack(
            os.pread(self._descriptor, LOCAL_HEADER.size, offset)
        )
        start = offset + LOCAL_HEADER.size + name_bytes + extra_bytes
        chunks: Iterator[bytes] = (
            os.pread(self._descriptor, min(MIB, start + stored - at), at)
            for at in range(start, start + stored, MIB)
        )
        chunks = _as_stated(
            _inflated(chunks) if method == zipfile.ZIP_DEFLATED and stored else chunks, size, checksum
        )
        return io.BytesIO(b"".join(chunks)) if size <= MIB else io.BufferedReader(_ChunkStream(chunks))


def _relative(name: str, root: str) -> str:
    return name.removeprefix(root) if name.startswith(root) else f"../{name}"


def _inflated(chunks: Iterator[bytes]) -> Iterator[bytes]:
    inflater = zlib.decompressobj(-zlib.MAX_WBITS)
    for chunk in chunks:
        data = inflater.decompress(chunk, MIB)
        while data:
            yield data
            data = b"" if inflater.eof else inflater.decompress(inflater.unconsumed_tail, MIB)
        if inflater.unused_data:  # a tool that reads from the front would find further members there
            raise zipfile.BadZipFile
    if not inflater.eof:
        raise zipfile.BadZipFile


def _as_stated(chunks: Iterator[bytes], size: int, checksum: int) -> Iterator[bytes]:
    actual = 0
    for chunk in chunks:
        size, actual = size - len(chunk), zlib.crc32(chunk, actual)
        if size < 0:
            break
        yield chunk
    if size or actual != checksum:
        raise zipfile.BadZipFile


class _ChunkStream(io.RawIOBase):
    def __init__(self, chunks: Iterator[bytes]) -> None:
        self._chunks, self._rest = filter(None, chunks), memoryview(b"")

    def readable(self) -> bool:
        return True

    def readinto(self, buffer: Any, /) -> int:
        self._rest = self._rest or memoryview(next(self._chunks, b""))
        count = min(len(buffer), len(self._rest))
        buffer[:count], self._rest = self._rest[:count], self._rest[count:]
        return count
