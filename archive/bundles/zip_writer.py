"""A ZIP writer whose directory waits on disk. The standard one keeps half a kilobyte a file in memory,
and a million receipts are three million files."""

import shutil
import struct
import zlib
from collections.abc import Iterable
from datetime import datetime
from typing import IO

from evidence.bundle.files import MAX_EXPANSION

_VERSION = 45  # ZIP64
_MADE_ON_UNIX = 3 << 8 | _VERSION
_UTF8_NAME = 0x800
_STORED, _DEFLATED = 0, 8
_FILE_MODE = 0o100644 << 16
_BEYOND_32_BITS = 0xFFFFFFFF
_WORTH_DEFLATING = 4096


class ZipWriter:
    def __init__(self, out: IO[bytes], directory: IO[bytes], when: datetime) -> None:
        self._out, self._directory = out, directory
        self._offset = self._count = 0
        self._time = when.hour << 11 | when.minute << 5 | when.second // 2
        self._date = (when.year - 1980) << 9 | when.month << 5 | when.day

    def add(self, name: str, content: bytes) -> None:
        method, stored = _STORED, content
        if len(content) >= _WORTH_DEFLATING:
            deflated = zlib.compress(content, 1, wbits=-15)
            if (
                len(content) > len(deflated) > 2 * len(content) / MAX_EXPANSION
            ):  # any smaller, and it reads as a bomb
                method, stored = _DEFLATED, deflated
        fields = (method, zlib.crc32(content), len(stored), len(content))
        self._out.write(self._local_header(name, *fields) + stored)
        self._list(name, *fields)

    def add_stream(self, name: str, chunks: Iterable[bytes]) -> None:
        """Stored as it comes, and then its header is written again with the checksum and size."""
        self._out.write(self._local_header(name, _STORED, 0, 0, 0, wide=True))
        checksum = size = 0
        for chunk in chunks:
            self._out.write(chunk)
            checksum, size = zlib.crc32(chunk, checksum), size + len(chunk)
        self._out.seek(self._offset)
        self._out.write(self._local_header(name, _STORED, checksum, size, size, wide=True))
        self._out.seek(size, 1)
        self._list(name, _STORED, checksum, size, size)

    def finish(self) -> None:
        size, count = self._directory.tell(), self._count
        self._directory.seek(0)
        shutil.copyfileobj(self._directory, self._out)
        if count >= 0xFFFF or self._offset + size >= _BEYOND_32_BITS:
            self._out.write(
                struct.pack(
                    "<4sQ2H2I4Q",
                    b"PK\x06\x06",
                    44,
                    _MADE_ON_UNIX,
                    _VERSION,
                    0,
                    0,
                    count,
                    count,
                    size,
                    self._offset,
                )
            )
            self._out.write(struct.pack("<4sIQI", b"PK\x06\x07", 0, self._offset + size, 1))
        short = (
            min(count, 0xFFFF),
            min(count, 0xFFFF),
            min(size, _BEYOND_32_BITS),
            min(self._offset, _BEYOND_32_BITS),
        )
        self._out.write(struct.pack("<4s4H2IH", b"PK\x05\x06", 0, 0, *short, 0))

    def _local_header(
        self, name: str, method: int, checksum: int, stored: int, size: int, wide: bool = False
    ) -> bytes:
        encoded, extra = name.encode(), struct.pack("<2H2Q", 1, 16, size, stored) if wide else b""
        sizes = (_BEYOND_32_BITS, _BEYOND_32_BITS) if wide else (stored, size)
        fields = (
            _VERSION,
            _UTF8_NAME,
            method,
            self._time,
            self._date,
            checksum,
            *sizes,
            len(encoded),
            len(extra),
        )
        return struct.pack("<4s5H3I2H", b"PK\x03\x04", *fields) + encoded + extra

    def _list(self, name: str, method: int, checksum: int, stored: int, size: int) -> None:
        encoded, extra, offset = name.encode(), b"", self._offset
        if max(size, offset) >= _BEYOND_32_BITS:
            extra = struct.pack("<2H3Q", 1, 24, size, stored, offset)
            size = stored = offset = _BEYOND_32_BITS
        fields = (_MADE_ON_UNIX, _VERSION, _UTF8_NAME, method, self._time, self._date, checksum, stored, size)
        header = struct.pack(
            "<4s6H3I5H2I", b"PK\x01\x02", *fields, len(encoded), len(extra), 0, 0, 0, _FILE_MODE, offset
        )
        self._directory.write(header + encoded + extra)
        self._offset, self._count = self._out.tell(), self._count + 1
