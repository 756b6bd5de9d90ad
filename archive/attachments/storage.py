"""The store of encrypted files, through Django's storage API."""

import os
from collections.abc import Callable, Iterable, Iterator
from contextlib import contextmanager
from pathlib import Path
from typing import IO

from django.core.files.storage import FileSystemStorage, Storage, storages
from django.utils import timezone

from archive.models import LooseFile
from evidence.base.limits import MIB
from evidence.errors import AnchorholdError
from evidence.files.encryption import FileDamaged
from groundwork.db.transactions import write_transaction
from groundwork.secret_files import sync_folder


class StorageFailed(AnchorholdError):
    pass


def storage() -> Storage:
    return storages["attachments"]


@contextmanager
def storage_errors() -> Iterator[None]:
    try:
        yield
    except Exception as error:
        # By module, since boto3 is installed only with the S3 extra.
        if isinstance(error, OSError) or type(error).__module__.startswith(("boto", "s3transfer")):
            raise StorageFailed(f"The file store failed: {error}") from None
        raise


def create(name: str) -> IO[bytes]:
    if isinstance(storage(), FileSystemStorage):
        Path(storage().path(name)).parent.mkdir(mode=0o700, parents=True, exist_ok=True)
    return storage().open(name, "wb")


def close(file: IO[bytes]) -> None:
    """Closed again, an S3 file puts an empty object in its place if the store does not show it yet."""
    if not file.closed:
        file.close()


def close_durably(file: IO[bytes], name: str) -> None:
    is_local = isinstance(storage(), FileSystemStorage)
    if is_local:
        file.flush()
        os.fsync(file.fileno())
    close(file)
    for folder in Path(storage().path(name)).parents[:3] if is_local else ():
        sync_folder(folder)


def _as_stored(file: IO[bytes]) -> Iterator[bytes]:
    return iter(lambda: file.read(MIB), b"")


def stored_chunks(name: str, read: Callable[[IO[bytes]], Iterable[bytes]] = _as_stored) -> Iterator[bytes]:
    with storage_errors():
        try:
            file = storage().open(name, "rb")
        except FileNotFoundError:
            raise FileDamaged("The attachment is missing from the file store.") from None
        with file:
            yield from read(file)


def delete_loose_files() -> None:
    for name in list(LooseFile.objects.filter(delete_at__lte=timezone.now()).values_list("pk", flat=True)):
        with write_transaction():
            # From here on no upload can adopt it. One that just did has removed the row.
            is_loose = LooseFile.objects.filter(pk=name).update(created_at_ms=None)
        if is_loose:
            with storage_errors():
                storage().delete(name)
            LooseFile.objects.filter(pk=name).delete()
