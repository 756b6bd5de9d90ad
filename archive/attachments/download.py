"""Giving a kept file back."""

from collections.abc import Iterator

from archive.attachments.storage import stored_chunks
from archive.audit_trail import Action, record_action
from archive.downloads import receipt_bytes
from archive.models import Receipt, Version
from archive.receipts.lookup import NoSuchReceipt
from evidence.base.encoding import sha256
from evidence.files.encryption import FileDamaged, checked, decrypt
from evidence.formats import parse_stored
from keys.encryption_keysets import version_key


def version_of(row: Receipt) -> Version:
    version = Version.objects.filter(receipt=row).first()
    if version is None:
        raise NoSuchReceipt(f"No file is kept with receipt {row.digest}.")
    return version


def key_of(version: Version) -> bytes:
    return version_key(version.document, version.created_at_ms, version.salt)


def plain_chunks(version: Version) -> Iterator[bytes]:
    """Raises FileDamaged, at the latest after the last chunk."""
    if sha256(version.content).hex() != version.digest or version.record.receipt != version.receipt.digest:
        raise FileDamaged("The record of the kept file was changed, or is another receipt's.")
    key, sealed = key_of(version), parse_stored(receipt_bytes(version.receipt)).sealed_file
    return checked(stored_chunks(version.stored_as, lambda file: decrypt(file, key)), version.record, sealed)


def check_file(version: Version) -> None:
    for _ in plain_chunks(version):
        pass


def open_for(version: Version, actor: str) -> Iterator[bytes]:
    """Read twice, so that not one byte of a damaged file is handed out."""
    check_file(version)
    record_action(Action.FILE_OPENED, actor, version.receipt.digest)
    return plain_chunks(version)
