"""Reads a bundle's ZIP members: strictly, from several processes at once, and in little memory.

The library's reader stops at a member's stated size, where `unzip` reads on. This one wants them to agree.
"""

import io
import os
import struct
import zlib
from collections.abc import Iterable, Iterator
from typing import IO, Any

from evidence.base.limits import MIB
from evidence.bundle.zip_names import path_of
from evidence.bundle.zip_records import DEFLATED, DESCRIPTOR_MARK, SIZES_FOLLOW, Member, ZipFault, shown

_PACKED = struct.Struct("<3QI2H")


class PackedMembers:
    """A member's data is checked as it is read. Nobody reads a folder's, so that is checked at once."""

    def __init__(self, located: Iterable[tuple[Member, int]], descriptor: int, root: str) -> None:
        self._descriptor = descriptor
        self._members: dict[str, bytes] = {}
        for member, start in located:
            packed = _PACKED.pack(
                start, member.stored, member.size, member.checksum, member.method, member.flags
            )
            if member.is_folder:
                self._check_empty(member, packed)
            else:
                self._members[_relative(path_of(member), root)] = packed
        self.names = self._members.keys()

    def open(self, name: str) -> IO[bytes]:
        return self._open(self._members[name])

    def _open(self, packed: bytes) -> IO[bytes]:
        start, stored, size, checksum, method, flags = _PACKED.unpack(packed)
        chunks: Iterator[bytes] = (
            os.pread(self._descriptor, min(MIB, start + stored - at), at)
            for at in range(start, start + stored, MIB)
        )
        if method == DEFLATED:
            chunks = _inflated(chunks)
        elif flags & SIZES_FOLLOW:
            chunks = _without_an_early_end(chunks)
        chunks = _as_stated(chunks, size, checksum)
        return io.BytesIO(b"".join(chunks)) if size <= MIB else io.BufferedReader(_ChunkStream(chunks))

    def _check_empty(self, folder: Member, packed: bytes) -> None:
        try:
            is_empty = not self._open(packed).read(1)
        except ZipFault:
            is_empty = False
        if not is_empty:
            raise ZipFault(f"There is something hidden in the ZIP file, in the folder {shown(folder.name)}.")


def _relative(name: str, root: str) -> str:
    return name.removeprefix(root) if name.startswith(root) else f"../{name}"


def _inflated(chunks: Iterator[bytes]) -> Iterator[bytes]:
    inflater = zlib.decompressobj(-zlib.MAX_WBITS)
    try:
        for chunk in chunks:
            data = inflater.decompress(chunk, MIB)
            while data:
                yield data
                data = b"" if inflater.eof else inflater.decompress(inflater.unconsumed_tail, MIB)
            if inflater.unused_data:  # a tool that reads from the front would find further members there
                raise ZipFault("There is something hidden after its compressed data.")
    except zlib.error:
        raise ZipFault("Its compressed data is not valid.") from None
    if not inflater.eof:
        raise ZipFault("Its compressed data is cut short.")


def _without_an_early_end(chunks: Iterator[bytes]) -> Iterator[bytes]:
    before = b""
    for chunk in chunks:
        if DESCRIPTOR_MARK in before + chunk:
            raise ZipFault("A tool that reads the ZIP file from the front could end it early.")
        before = chunk[1 - len(DESCRIPTOR_MARK) :]
        yield chunk


def _as_stated(chunks: Iterator[bytes], size: int, checksum: int) -> Iterator[bytes]:
    actual = 0
    for chunk in chunks:
        size, actual = size - len(chunk), zlib.crc32(chunk, actual)
        if size < 0:
            break
        yield chunk
    if size or actual != checksum:
        raise ZipFault("Its size or checksum is not the one that the ZIP file states.")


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
