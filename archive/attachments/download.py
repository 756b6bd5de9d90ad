"""Giving an attachment back."""

from collections.abc import Iterator
from contextlib import suppress

from archive.attachments.storage import StorageFailed, stored_chunks
from archive.audit_trail import Action, record_action
from archive.models import Attachment, HeldReceipt, Receipt, Tombstone
from archive.receipts.content import receipt_bytes
from archive.receipts.lookup import NoSuchReceipt
from archive.receipts.tombstones import SEARCHED_BYTES, erased_in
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
    refuse_if_it_holds_erased(attachment)
    return _decrypted(attachment)


def refuse_if_it_holds_erased(attachment: Attachment) -> None:
    """Unless it is under a hold: erasing one receipt must not lock away the evidence of another."""
    if not Tombstone.objects.exists() or HeldReceipt.objects.filter(receipt=attachment.receipt).exists():
        return
    head = bytearray()
    with suppress(FileDamaged, StorageFailed):  # whoever reads it finds that out; its key may still be needed
        for chunk in _decrypted(attachment):
            head += chunk
            if len(head) >= SEARCHED_BYTES:
                break
    if erased := erased_in(bytes(head[:SEARCHED_BYTES])):
        raise NoSuchReceipt(
            f"The file holds receipt {erased}, which was erased. "
            f"Erase {attachment.receipt.digest} too, or place a legal hold on it."
        )


def _decrypted(attachment: Attachment) -> Iterator[bytes]:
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
