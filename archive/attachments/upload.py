"""Taking a file in. It is encrypted as it streams by, and is durable before the row that acknowledges it."""

import re
import secrets
from contextlib import suppress
from datetime import timedelta
from types import TracebackType
from typing import Self

from django.db import DatabaseError
from django.db.models import Max
from django.utils import timezone

from anchoring.log.entries import enqueue
from archive.attachments import storage
from archive.audit_trail import Action, record_action
from archive.ingest.seal import Sealed, seal
from archive.models import Attachment, LooseFile, Receipt
from archive.receipts.content import receipt_bytes
from archive.receipts.tombstones import SEARCHED_BYTES, erased_in
from evidence.base.encoding import sha256
from evidence.base.limits import MIB
from evidence.errors import AnchorholdError, Malformed
from evidence.files.digests import Measured, Measuring
from evidence.files.encryption import MAX_FILE_BYTES, AttachmentRecord, Encryptor
from evidence.files.seal import FileFacts
from evidence.formats import parse_stored
from evidence.log.entry import Kind
from evidence.reading.text import Readable
from groundwork.db.transactions import write_transaction
from groundwork.fields import column_text
from keys.encryption_keysets import SALT_BYTES, reserve_time, version_key
from keys.store.identity import identity

_DOCUMENT = re.compile(r"[A-Za-z0-9][A-Za-z0-9._-]{0,99}")
_LONGEST_UPLOAD = timedelta(days=2)
TOO_LARGE = "The file is larger than the limit of 10 GiB."


class NotYourDocument(AnchorholdError):
    pass


class Upload:
    """Leaving its context without having sealed or attached it removes the file."""

    def __init__(self, name: str, document: str | None = None) -> None:
        if document and not _DOCUMENT.fullmatch(document):
            raise Malformed("A document's id is up to 100 letters, digits, dots, dashes and underscores.")
        self.name, self._document = name.encode(errors="replace").decode(), document or secrets.token_hex(12)
        token = secrets.token_hex(16)
        self._stored_as, self._salt = f"{token[:2]}/{token}", secrets.token_bytes(SALT_BYTES)
        with write_transaction():
            self._created_at_ms = reserve_time()
            self._encryptor = Encryptor(version_key(self._document, self._created_at_ms, self._salt))
            delete_at = timezone.now() + _LONGEST_UPLOAD
            LooseFile.objects.create(
                stored_as=self._stored_as, created_at_ms=self._created_at_ms, delete_at=delete_at
            )
        self._measuring, self._size = Measuring(), 0
        self._head = bytearray()
        with storage.storage_errors():
            self._file = storage.create(self._stored_as)

    def __enter__(self) -> Self:
        return self

    def __exit__(
        self, kind: type[BaseException] | None, error: BaseException | None, trace: TracebackType | None
    ) -> None:
        self.discard()

    def write(self, data: bytes) -> None:
        self._size += len(data)
        if self._size > MAX_FILE_BYTES:
            raise Malformed(TOO_LARGE)
        self._measuring.update(data)
        self._head += data[: SEARCHED_BYTES - len(self._head)]
        with storage.storage_errors():
            self._file.write(self._encryptor.update(data))

    def write_all(self, stream: Readable) -> None:
        while data := stream.read(MIB):
            self.write(data)

    def seal(self, actor: str) -> tuple[Sealed, Attachment]:
        file = self._finish()
        # Two uploads of one file within a millisecond would otherwise share a seal.
        claims = {"document": self._document, "jti": secrets.token_hex(8)}
        sealed = seal(
            FileFacts(self.name, file.sha256, file.size),
            actor,
            claims=claims,
            then=lambda row: self._adopt(row, file, actor),
        )
        return sealed, Attachment.objects.get(receipt__digest=sealed.report.id)

    def attach(self, row: Receipt, actor: str, *, may_seal: bool = True) -> Attachment:
        file, sealed = self._finish(), parse_stored(receipt_bytes(row)).sealed_file
        if sealed and not sealed.matches(file):
            raise Malformed("The file is not the one that this receipt describes, so it was not kept.")
        with write_transaction():
            if not may_seal:
                refuse_if_sealed(self._document)
            self._adopt(row, file, actor)
        return Attachment.objects.get(receipt=row)

    def discard(self) -> None:
        """Does nothing once a version owns the file. What fails here, a worker finishes."""
        with suppress(AnchorholdError), storage.storage_errors():
            storage.close(self._file)
        with suppress(AnchorholdError, DatabaseError):
            if LooseFile.objects.filter(pk=self._stored_as).update(delete_at=timezone.now()):
                storage.delete_loose_files()

    def _finish(self) -> Measured:
        if erased := erased_in(bytes(self._head)):
            raise Malformed(f"The file holds receipt {erased}, which was erased, so it was not kept.")
        with storage.storage_errors():
            self._file.write(self._encryptor.finish())
            storage.close_durably(self._file, self._stored_as)
        return self._measuring.result()

    def _adopt(self, row: Receipt, file: Measured, actor: str) -> None:
        if Attachment.objects.filter(receipt=row).exists():
            raise Malformed("This receipt has an attachment already.")
        if not LooseFile.objects.filter(pk=self._stored_as, created_at_ms__isnull=False).delete()[0]:
            raise AnchorholdError("The upload took more than two days, and was given up. Send it again.")
        number = (
            Attachment.objects.filter(document=self._document).aggregate(last=Max("number"))["last"] or 0
        ) + 1
        described = (column_text(self.name), file.size, file.sha256, self._encryptor.digest.hexdigest())
        content = AttachmentRecord(
            row.digest, self._document, number, self._created_at_ms, *described
        ).to_bytes()
        Attachment.objects.create(
            receipt=row,
            document=self._document,
            number=number,
            created_at_ms=self._created_at_ms,
            salt=self._salt,
            stored_as=self._stored_as,
            digest=sha256(content).hex(),
            content=content,
        )
        enqueue(Kind.ATTACHMENT, [sha256(content)])
        record_action(Action.FILE_KEPT, actor, row.digest)


def refuse_if_sealed(document: str) -> None:
    """Its readers would take a further version for the archive's own."""
    if Attachment.objects.filter(document=column_text(document), receipt__issuer=identity().issuer).exists():
        raise NotYourDocument(
            f"The archive has sealed the document {document}. Adding a version needs the scope 'seal'."
        )
