"""A backup into an empty database: built as of the backup's version, filled, and left to be upgraded."""

import shutil
from collections.abc import Iterator, Sequence
from contextlib import contextmanager, nullcontext
from pathlib import Path, PurePosixPath
from typing import Any
from zipfile import ZipFile

import orjson
from django.conf import settings
from django.core.exceptions import ValidationError
from django.db import connection, transaction
from django.db.migrations.executor import MigrationExecutor
from django.db.models import Model

from anchorhold.backup import tables
from anchorhold.backup.age_keys import Identity
from anchorhold.backup.create import ABOUT, FILES, FORMAT, SECRETS, TABLES
from anchorhold.backup.encryption import decrypted, is_encrypted
from anchorhold.home import make_home
from archive.attachments import storage
from evidence.errors import AnchorholdError, quoted
from evidence.reading.containers import ZIP_ERRORS
from groundwork.atomic_files import whole_file


def restore_backup(path: Path, identities: Sequence[Identity] = ()) -> dict[str, Any]:
    """Returns what the backup says of itself, and `encrypted`. The database is filled whole, or stays empty."""
    with _opened(path, identities) as (backup, was_encrypted):
        about: dict[str, Any] = _checked(backup) | {"encrypted": was_encrypted}
        make_home()
        executor = MigrationExecutor(connection)
        targets = about["migrations"]
        if connection.introspection.table_names():
            raise AnchorholdError("The database is not empty. Move it aside, or name an empty one.")
        if not all(target in executor.loader.graph.nodes for target in targets):
            raise AnchorholdError("The backup is from a newer version of Anchorhold. Upgrade first.")
        _restore_secrets(backup)
        _restore_files(backup)
        with connection.constraint_checks_disabled(), transaction.atomic():
            then = executor.migrate(targets).apps
            connection.check_constraints()  # PostgreSQL's migrations leave some immediate, and this defers them
            for model in tables.tables_of(then):
                _load(backup, model)
            connection.check_constraints()
    return about


@contextmanager
def _opened(path: Path, identities: Sequence[Identity]) -> Iterator[tuple[ZipFile, bool]]:
    with path.open("rb") as file:
        encrypted = is_encrypted(file)
        with decrypted(file, identities) if encrypted else nullcontext(file) as plain:
            try:
                backup = ZipFile(plain)
            except ZIP_ERRORS:
                raise AnchorholdError(f"{path} is not a backup, or is cut short.") from None
            with backup:
                yield backup, encrypted


def _load(backup: ZipFile, model: type[Model]) -> None:
    name = f"{TABLES}{model._meta.db_table}.jsonl"
    try:
        with backup.open(name) as lines:
            tables.load(model, lines)
    except (KeyError, ValueError, TypeError, StopIteration, ValidationError):
        raise AnchorholdError(
            f"The backup's {name} is missing or damaged. The database stays empty."
        ) from None


def _checked(backup: ZipFile) -> dict[str, Any]:
    try:
        about: dict[str, Any] = orjson.loads(backup.read(ABOUT))
        about["migrations"] = [(str(app), str(name)) for app, name in about["migrations"]]
        is_known = about["format"] == FORMAT and about.keys() >= {"issuer", "made_at_ms"}
    except (*ZIP_ERRORS, KeyError, TypeError):
        is_known = False
    if not is_known:
        raise AnchorholdError(f"This is not a backup in the format {FORMAT}.")
    try:
        damaged = backup.testzip()
    except ZIP_ERRORS:
        damaged = "a compressed part"
    if damaged := damaged or next(
        (name for name in backup.namelist() if ".." in PurePosixPath(name).parts), None
    ):
        raise AnchorholdError(f"The backup is damaged, in {quoted(damaged)}. Nothing was restored.")
    return about


def _restore_secrets(backup: ZipFile) -> None:
    folder: Path = settings.KEY_SECRET_FILE.parent
    secrets = {folder / PurePosixPath(name).name: backup.read(name) for name in _under(backup, SECRETS)}
    for path, secret in secrets.items():
        if path.exists() and path.read_bytes() != secret:
            raise AnchorholdError(f"{path} is another secret than the backup's. Move it aside first.")
    for path, secret in secrets.items():
        with whole_file(path) as file:
            file.write(secret)


def _restore_files(backup: ZipFile) -> None:
    for member in _under(backup, FILES):
        name = member.removeprefix(FILES)
        with storage.storage_errors(), backup.open(member) as source:
            file = storage.create(name)
            shutil.copyfileobj(source, file)
            storage.close_durably(file, name)


def _under(backup: ZipFile, folder: str) -> list[str]:
    return [name for name in backup.namelist() if name.startswith(folder) and not name.endswith("/")]
