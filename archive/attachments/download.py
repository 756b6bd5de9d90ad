"""Giving an attachment back."""

from collections.abc import Iterator

from archive.attachments.storage import stored_chunks
from archive.audit_trail import Action, record_action
from archive.models import Attachment, Receipt
from archive.receipts.content import receipt_bytes
from archive.receipts.lookup import NoSuchReceipt
from evidence.base.encoding import sha256
from evidence.files.encryption import FileDamaged, checked, decrypt
from evidence.formats import parse_stored
from keys.encryption_keysets import version_key


def attachment_of(row: Receipt) -> Attachment:
    attachment = Attachment.objects.filter(receipt=row).first()
    if attachment is None:
        raise NoSuchReceipt(f"There is no attachment to receipt {row.digest}.")
    return attachment


def key_of(attachment: Attachment) -> bytes:
    return version_key(attachment.document, attachment.created_at_ms, attachment.salt)


def plain_chunks(attachment: Attachment) -> Iterator[bytes]:
    """Raises FileDamaged, at the latest after the last chunk."""
    if (
        sha256(attachment.content).hex() != attachment.digest
        or attachment.record.receipt != attachment.receipt.digest
    ):
        raise FileDamaged("The record of the attachment was changed, or is another receipt's.")
    key, sealed = key_of(attachment), parse_stored(receipt_bytes(attachment.receipt)).sealed_file
    return checked(
        stored_chunks(attachment.stored_as, lambda file: decrypt(file, key)), attachment.record, sealed
    )


def check_file(attachment: Attachment) -> None:
    for _ in plain_chunks(attachment):
        pass


def open_for(attachment: Attachment, actor: str) -> Iterator[bytes]:
    """Read twice, so that not one byte of a damaged file is handed out."""
    check_file(attachment)
    record_action(Action.FILE_OPENED, actor, attachment.receipt.digest)
    return plain_chunks(attachment)
