"""A backup inside an age file. Neither way puts its plain text on a disk."""

import os
from collections.abc import Iterator, Sequence
from concurrent.futures import ThreadPoolExecutor
from contextlib import contextmanager
from io import BufferedReader
from typing import IO

import pyrage

from anchorhold.backup.age_keys import AGE_FILE_STARTS, Identity, Recipient
from anchorhold.backup.scratch_file import scratch_file
from evidence.errors import AnchorholdError


class _WatchedWriter:
    """pyrage drops the error of its last write, and would call a file whole that a full disk cut short."""

    def __init__(self, file: IO[bytes]) -> None:
        self._file = file
        self._failure: BaseException | None = None

    def write(self, data: bytes) -> int:
        try:
            return self._file.write(data)
        except BaseException as error:
            self._failure = self._failure or error
            raise

    def raise_any_failure(self) -> None:
        if self._failure:
            raise self._failure


@contextmanager
def encrypting(file: IO[bytes], recipients: Sequence[Recipient]) -> Iterator[IO[bytes]]:
    """pyrage wants to read and ZipFile wants to write, so a pipe and a thread join them."""
    reading, writing = os.pipe()
    with ThreadPoolExecutor(1) as thread:
        encrypted = thread.submit(_encrypt, reading, file, recipients)
        try:
            with os.fdopen(writing, "wb") as plain:
                yield plain
        except BrokenPipeError:
            encrypted.result()  # the cause, if it lies there
            raise
        encrypted.result()


def _encrypt(pipe: int, file: IO[bytes], recipients: Sequence[Recipient]) -> None:
    writer = _WatchedWriter(file)
    with os.fdopen(pipe, "rb") as plain:
        try:
            pyrage.encrypt_io(plain, writer, list(recipients))
        except pyrage.EncryptError as error:
            raise AnchorholdError(f"The backup could not be encrypted: {error}.") from None
        finally:
            writer.raise_any_failure()


def is_encrypted(file: BufferedReader) -> bool:
    return file.peek().startswith(AGE_FILE_STARTS)


@contextmanager
def decrypted(file: IO[bytes], identities: Sequence[Identity]) -> Iterator[IO[bytes]]:
    """Whole before any of it is used, since a cut or changed file fails only where the damage is."""
    if not identities:
        raise AnchorholdError("The backup is encrypted. Name the file with its secret key: --identity FILE.")
    with scratch_file() as plain:
        writer = _WatchedWriter(plain)
        try:
            pyrage.decrypt_io(file, writer, list(identities))
        except (pyrage.DecryptError, OSError) as error:
            is_other_key = "No matching keys" in str(error)
            cause = "was encrypted to another key" if is_other_key else "is damaged or cut short"
            raise AnchorholdError(f"The backup {cause}. Nothing was restored.") from None
        finally:
            writer.raise_any_failure()
        yield plain
