"""A temporary file that shows nothing to whoever reads the disk. A ZIP file cannot be read from a stream."""

import io
import secrets
import tempfile
from collections.abc import Iterator
from contextlib import contextmanager
from typing import IO, Any

from cryptography.hazmat.primitives.ciphers import Cipher, algorithms, modes

from evidence.base.limits import MIB

_BLOCK_BYTES = 16


@contextmanager
def scratch_file() -> Iterator[IO[bytes]]:
    """Write it once from start to end, then read anywhere. Writing a place twice would repeat the key stream."""
    with (
        tempfile.TemporaryFile(buffering=0) as file,
        io.BufferedRandom(_Enciphered(file), MIB // 16) as plain,
    ):
        yield plain


class _Enciphered(io.RawIOBase):
    """AES-256-CTR, under a key that only this process's memory ever holds."""

    def __init__(self, file: IO[bytes]) -> None:
        self._file, self._key = file, algorithms.AES256(secrets.token_bytes(32))

    def readable(self) -> bool:
        return True

    writable = seekable = readable

    def seek(self, offset: int, whence: int = io.SEEK_SET) -> int:
        return self._file.seek(offset, whence)

    def write(self, data: Any) -> int:
        try:
            return self._file.write(self._with_key_stream(self._file.tell(), data))
        except OSError as error:
            raise OSError(error.errno, error.strerror, tempfile.gettempdir()) from None

    def readinto(self, buffer: Any) -> int:
        data = self._with_key_stream(self._file.tell(), self._file.read(len(buffer)))
        buffer[: len(data)] = data
        return len(data)

    def _with_key_stream(self, position: int, data: bytes) -> bytes:
        block, within = divmod(position, _BLOCK_BYTES)
        cipher = Cipher(self._key, modes.CTR(block.to_bytes(_BLOCK_BYTES))).encryptor()
        cipher.update(bytes(within))
        return cipher.update(data)
