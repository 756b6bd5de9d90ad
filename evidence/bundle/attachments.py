"""The attachments in a bundle."""

from collections.abc import Iterator
from dataclasses import dataclass

from evidence.base.limits import MIB
from evidence.bundle import layout
from evidence.bundle.files import BundleFiles
from evidence.files.encryption import AttachmentRecord, FileDamaged, check_encrypted, checked, decrypt
from evidence.formats import parse_stored
from evidence.receipt import ParsedReceipt


@dataclass(frozen=True, slots=True)
class CarriedFile:
    files: BundleFiles
    receipt: ParsedReceipt
    record: AttachmentRecord

    @property
    def is_encrypted(self) -> bool:
        return self._name + layout.ENCRYPTED in self.files.names

    def plain(self, key: bytes | None) -> Iterator[bytes]:
        """Raises FileDamaged, at the latest after the last chunk."""
        with self.files.open(self._name + (layout.ENCRYPTED if key else layout.CLEAR)) as stream:
            chunks = decrypt(stream, key) if key else iter(lambda: stream.read(MIB), b"")
            yield from checked(chunks, self.record, self.receipt.sealed_file)

    def check_without_key(self) -> None:
        if self._name + layout.CLEAR in self.files.names or not self.is_encrypted:
            for _ in self.plain(None):
                pass
        if self.is_encrypted:
            with self.files.open(self._name + layout.ENCRYPTED) as stream:
                check_encrypted(iter(lambda: stream.read(MIB), b""), self.record)

    @property
    def _name(self) -> str:
        return layout.ATTACHMENTS + self.receipt.id


def record_name(receipt_id: str) -> str:
    return f"{layout.ATTACHMENTS}{receipt_id}.json"


def carried_file(files: BundleFiles, receipt: ParsedReceipt) -> CarriedFile | None:
    if record_name(receipt.id) not in files.names:
        name = layout.ATTACHMENTS + receipt.id
        if name + layout.CLEAR in files.names or name + layout.ENCRYPTED in files.names:
            raise FileDamaged("The attachment comes without its logged record.")
        return None
    record = AttachmentRecord.parse(files.read(record_name(receipt.id), MIB))
    if record.receipt != receipt.id:
        raise FileDamaged("The record of the attachment is another receipt's.")
    return CarriedFile(files, receipt, record)


def carried_files(files: BundleFiles) -> Iterator[CarriedFile]:
    for name in sorted(files.names):
        receipt_id, _, suffix = name.removeprefix(layout.RECEIPTS).partition(".")
        if suffix in ("json", "jws") and record_name(receipt_id) in files.names:
            file = carried_file(files, parse_stored(files.read(name)))
            if file is None:
                raise FileDamaged(f"{name} is not the receipt that its attachment belongs to.")
            yield file
