"""Attachments."""

from functools import cached_property

from django.db import models

from archive.models.access import Token
from archive.models.receipts import Receipt, of_an_erased_receipt
from evidence.files.encryption import AttachmentRecord
from groundwork.db.append_only import AppendOnly
from groundwork.fields import BytesField


class Attachment(AppendOnly):
    """A file kept with a receipt, as one version of a document.

    Its keyset is not stored: `created_at_ms` selects it.

    `content` is the record that the log commits to. The salt is kept out of it, and so out of bundles.
    """

    receipt = models.OneToOneField(Receipt, models.PROTECT, related_name="attachment")
    document = models.CharField(max_length=100)
    number = models.IntegerField()
    created_at_ms = models.BigIntegerField(db_index=True)
    salt = BytesField()
    stored_as = models.CharField(max_length=100)
    digest = models.CharField(max_length=64, unique=True)
    content = BytesField()

    deletable_if = of_an_erased_receipt("receipt_id")

    class Meta:
        db_table = "archive_version"
        default_permissions = ()
        permissions = [("open_attachment", "Can read attachments")]
        constraints = [models.UniqueConstraint(fields=["document", "number"], name="one_version_per_number")]

    @cached_property
    def record(self) -> AttachmentRecord:
        return AttachmentRecord.parse(self.content)

    def to_json(self) -> dict[str, str | int]:
        return {"document": self.document, "version": self.number}


class LooseFile(models.Model):
    """A stored file that no version owns: an upload under way or abandoned, or an erased one."""

    stored_as = models.CharField(primary_key=True, max_length=100)
    created_at_ms = models.BigIntegerField(null=True)
    delete_at = models.DateTimeField()

    class Meta:
        default_permissions = ()


class KeyGrant(models.Model):
    token = models.ForeignKey(Token, models.CASCADE)
    attachment = models.ForeignKey(Attachment, models.CASCADE, db_column="version_id")

    class Meta:
        default_permissions = ()


class BundledAttachment(models.Model):
    """Which files a bundle carries encrypted, so that a token can be scoped to just those."""

    bundle = models.CharField(max_length=60, db_index=True)
    attachment = models.ForeignKey(Attachment, models.CASCADE, db_column="version_id")

    class Meta:
        db_table = "archive_bundledversion"
        default_permissions = ()
