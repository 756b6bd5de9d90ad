"""Checking a file against the receipt that seals it."""

import hashlib
from collections.abc import Sequence
from dataclasses import dataclass

from blake3 import blake3

from evidence.findings import Code, Finding
from evidence.reading.text import Readable

CHUNK_BYTES = 64 * 1024


@dataclass(frozen=True, slots=True)
class Measured:
    """All that any format needs to know about a file, from one reading of it."""

    size: int
    sha256: str
    blake3_leaves: tuple[bytes, ...]


class Measuring:
    def __init__(self) -> None:
        self._size, self._sha256 = 0, hashlib.sha256()
        self._leaves: list[bytes] = []
        self._partial = b""

    def update(self, data: bytes) -> None:
        self._size += len(data)
        self._sha256.update(data)
        data = self._partial + data
        whole = len(data) - len(data) % CHUNK_BYTES
        self._leaves += (blake3(data[at : at + CHUNK_BYTES]).digest() for at in range(0, whole, CHUNK_BYTES))
        self._partial = data[whole:]

    def result(self) -> Measured:
        last = [blake3(self._partial).digest()] if self._partial or not self._leaves else []
        return Measured(self._size, self._sha256.hexdigest(), (*self._leaves, *last))


def measure_file(stream: Readable) -> Measured:
    measuring = Measuring()
    while data := stream.read(16 * CHUNK_BYTES):
        measuring.update(data)
    return measuring.result()


def fold_blake3(leaves: Sequence[bytes]) -> bytes | None:
    """BLAKE3 of pairs, an odd node paired with itself."""
    level = list(leaves)
    while len(level) > 1:
        level += level[-1:] * (len(level) % 2)
        level = [blake3(left + right).digest() for left, right in zip(level[::2], level[1::2], strict=True)]
    return level[0] if level else None


@dataclass(frozen=True, slots=True)
class Sha256Digest:
    sha256: str
    size: int
    shape_is_signed: bool = True

    def matches(self, file: Measured) -> bool:
        return (file.sha256, file.size) == (self.sha256, self.size)


@dataclass(frozen=True, slots=True)
class Blake3Tree:
    root: bytes
    leaves: tuple[bytes, ...] | None
    size: int | None
    shape_is_signed: bool

    def matches(self, file: Measured) -> bool:
        # The root alone is shared by a file with its last chunk repeated, and by one made of inner hashes.
        same_shape = self.leaves in (None, file.blake3_leaves) and self.size in (None, file.size)
        return same_shape and fold_blake3(file.blake3_leaves) == self.root


SealedFile = Sha256Digest | Blake3Tree


def compare_file(sealed: SealedFile | None, file: Measured) -> Finding:
    if sealed is None:
        return Finding(Code.FILE_NOT_SEALED, "This receipt seals no file, so the file was not checked.")
    if not sealed.matches(file):
        return Finding(Code.FILE_MISMATCH, "The file is not the one that this receipt describes.")
    message = "The file is the one that this receipt describes."
    if not sealed.shape_is_signed:
        message += (
            " BitSeal v1 does not sign the size, so the sealed file could differ by a repeated last part."
        )
    return Finding(Code.FILE_MATCHES, message)
