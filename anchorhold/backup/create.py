"""One ZIP file of the database, the attachments and the secrets, as of one moment."""

from collections.abc import Iterable, Iterator, Sequence
from contextlib import nullcontext
from pathlib import Path
from zipfile import ZIP_DEFLATED, ZipFile

import orjson
from django.apps import apps
from django.conf import settings
from django.db import connection
from django.db.migrations.loader import MigrationLoader

from anchorhold.backup import tables
from anchorhold.backup.age_keys import Recipient
from anchorhold.backup.encryption import encrypting
from anchoring.log.checkpoints import latest_checkpoint
from anchoring.log.sequencer import sequence_and_checkpoint
from archive.attachments.storage import stored_chunks
from archive.models import Attachment, Receipt
from evidence.files.encryption import FileDamaged, check_encrypted
from groundwork.atomic_files import whole_file
from groundwork.clock import now_ms
from groundwork.sweeps import SweepBudget
from keys.store.identity import identity

FORMAT = "anchorhold-backup/1"
ABOUT, TABLES, FILES, SECRETS = "backup.json", "tables/", "attachments/", "secrets/"


def make_backup(
    path: Path, *, with_secrets: bool, recipients: Sequence[Recipient] = ()
) -> tuple[int, list[str]]:
    """Returns the number of receipts, and the ids of those whose attachment is missing or damaged."""
    if latest_checkpoint() is None:  # a database without one would not know that it was restored
        sequence_and_checkpoint(SweepBudget(forced=True))
    while True:
        receipts, missing = _write(path, with_secrets, recipients)
        # One that was erased while it was being copied is not in the next snapshot.
        if Attachment.objects.filter(receipt__digest__in=missing[:1000]).count() == len(missing[:1000]):
            return receipts, missing


def _write(path: Path, with_secrets: bool, recipients: Sequence[Recipient]) -> tuple[int, list[str]]:
    missing = []
    with (
        whole_file(path) as file,
        encrypting(file, recipients) if recipients else nullcontext(file) as plain,
        ZipFile(plain, "w", ZIP_DEFLATED, compresslevel=1) as backup,
        tables.snapshot(),
    ):
        about = {
            "format": FORMAT,
            "issuer": identity().issuer,
            "made_at_ms": now_ms(),
            "migrations": MigrationLoader(connection).graph.leaf_nodes(),
        }
        _add(backup, ABOUT, [orjson.dumps(about)])
        for model in tables.tables_of(apps):
            _add(backup, f"{TABLES}{model._meta.db_table}.jsonl", tables.dump(model))
        for attachment in Attachment.objects.select_related("receipt").defer("receipt__content").iterator():
            chunks = _sound_chunks(attachment)
            try:
                first = next(chunks, b"")
            except FileDamaged:
                missing.append(attachment.receipt.digest)
            else:
                _add(backup, FILES + attachment.stored_as, [first], chunks)
        for secret in settings.KEY_SECRET_FILE.parent.iterdir() if with_secrets else ():
            _add(backup, SECRETS + secret.name, [secret.read_bytes()])
        return Receipt.objects.count(), missing


def _sound_chunks(attachment: Attachment) -> Iterator[bytes]:
    """Read twice, so that no restore puts a damaged copy in place of a mended one."""
    check_encrypted(stored_chunks(attachment.stored_as), attachment.record)
    yield from stored_chunks(attachment.stored_as)


def _add(backup: ZipFile, name: str, *parts: Iterable[bytes]) -> None:
    with backup.open(name, "w", force_zip64=True) as member:
        for part in parts:
            member.writelines(part)
