"""Attachments: their logged record, and their encryption with libsodium's secretstream.

file = "anchorhold-file/1\\n" ‖ stream header (24 bytes) ‖ chunks of 1 MiB + 17 bytes, the last one tagged final
"""

import hashlib
from collections.abc import Iterable, Iterator
from dataclasses import asdict, dataclass

import orjson
from nacl import bindings as sodium
from nacl.exceptions import CryptoError

from evidence.base.canonical import canonicalize
from evidence.base.limits import MIB
from evidence.errors import AnchorholdError
from evidence.files.digests import Measuring, SealedFile
from evidence.reading.text import Readable

MAGIC = b"anchorhold-file/1\n"
MAX_FILE_BYTES = 10 * 1024 * MIB
_CHUNK_BYTES = MIB
_OVERHEAD = sodium.crypto_secretstream_xchacha20poly1305_ABYTES
_HEADER_BYTES = sodium.crypto_secretstream_xchacha20poly1305_HEADERBYTES
_FINAL = sodium.crypto_secretstream_xchacha20poly1305_TAG_FINAL


class FileDamaged(AnchorholdError):
    pass


@dataclass(frozen=True, slots=True)
class AttachmentRecord:
    receipt: str
    document: str
    version: int
    created_at_ms: int
    name: str
    size: int
    sha256: str
    encrypted_sha256: str

    @classmethod
    def parse(cls, content: bytes) -> "AttachmentRecord":
        try:
            return cls(**orjson.loads(content))
        except (TypeError, ValueError):
            raise FileDamaged("The record of the attachment is damaged.") from None

    def to_bytes(self) -> bytes:
        return canonicalize(asdict(self))


class Encryptor:
    """Whatever each call returns is the next piece of the file."""

    def __init__(self, key: bytes) -> None:
        self._state = sodium.crypto_secretstream_xchacha20poly1305_state()
        self._start = MAGIC + sodium.crypto_secretstream_xchacha20poly1305_init_push(self._state, key)
        self._waiting = bytearray()
        self.digest = hashlib.sha256()

    def update(self, data: bytes) -> bytes:
        self._waiting += data
        chunks = []
        while len(self._waiting) > _CHUNK_BYTES:  # the last chunk, even a full one, waits for its tag
            chunks.append(self._push(bytes(self._waiting[:_CHUNK_BYTES]), 0))
            del self._waiting[:_CHUNK_BYTES]
        return b"".join(chunks)

    def finish(self) -> bytes:
        return self._push(bytes(self._waiting), _FINAL)

    def _push(self, chunk: bytes, tag: int) -> bytes:
        piece = self._start + sodium.crypto_secretstream_xchacha20poly1305_push(self._state, chunk, tag=tag)
        self._start = b""
        self.digest.update(piece)
        return piece


def decrypt(stream: Readable, key: bytes) -> Iterator[bytes]:
    start = stream.read(len(MAGIC) + _HEADER_BYTES)
    if len(start) != len(MAGIC) + _HEADER_BYTES or not start.startswith(MAGIC):
        raise FileDamaged("The attachment does not begin as an encrypted file does: it was cut or replaced.")
    state, tag, is_first = sodium.crypto_secretstream_xchacha20poly1305_state(), 0, True
    sodium.crypto_secretstream_xchacha20poly1305_init_pull(state, start[len(MAGIC) :], key)
    while tag != _FINAL:
        chunk = stream.read(_CHUNK_BYTES + _OVERHEAD)
        if len(chunk) < _OVERHEAD:
            raise FileDamaged("The attachment was cut short.")
        try:
            plain, tag = sodium.crypto_secretstream_xchacha20poly1305_pull(state, chunk)
        except CryptoError:
            how = "changed, cut, or swapped for another" if is_first else "changed or cut"
            raise FileDamaged(f"The attachment does not open with its key: it was {how}.") from None
        is_first = False
        yield plain
    if stream.read(1):
        raise FileDamaged("The attachment was changed: something follows its end.")


def check_encrypted(chunks: Iterable[bytes], record: AttachmentRecord) -> None:
    """Needs no key."""
    digest = hashlib.sha256()
    for chunk in chunks:
        digest.update(chunk)
    if digest.hexdigest() != record.encrypted_sha256:
        raise FileDamaged("The encrypted file is not the one that the archive logged.")


def checked(chunks: Iterable[bytes], record: AttachmentRecord, sealed: SealedFile | None) -> Iterator[bytes]:
    """The same chunks. Raises at the end unless they are the file that the record and the receipt describe."""
    measuring = Measuring()
    for chunk in chunks:
        measuring.update(chunk)
        yield chunk
    file = measuring.result()
    if (file.sha256, file.size) != (record.sha256, record.size) or (sealed and not sealed.matches(file)):
        raise FileDamaged("The attachment is not the one that its receipt and record describe.")
