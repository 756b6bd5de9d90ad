from typing import Any

from django.db import models

from evidence.errors import AnchorholdError, Malformed
from evidence.log_entry import Kind
from evidence.strict_json import parse_json
from groundwork.append_only import AppendOnly
from groundwork.fields import TEXT_LENGTH, BytesField


class KeysDamaged(AnchorholdError):
    """Stored key events or documents were changed behind the application's back."""


class EventType(models.TextChoices):
    ARCHIVE_CREATED = "archive_created"
    KEY_CREATED = "key_created"
    SNAPSHOT = "snapshot"


class KeyEvent(AppendOnly):
    """One fact about an issuer's keys. `content` is the fact; the other columns only find it."""

    issuer = models.CharField(max_length=TEXT_LENGTH, db_index=True)
    type = models.CharField(max_length=30, choices=EventType)
    digest = models.CharField(max_length=64, unique=True)
    content = BytesField()

    @property
    def log_kind(self) -> Kind:
        return Kind.KEY_SNAPSHOT if self.type == EventType.SNAPSHOT else Kind.KEY_EVENT

    @property
    def facts(self) -> dict[str, Any]:
        try:
            facts = parse_json(self.content.decode(errors="replace"))
        except Malformed:
            facts = None
        if not isinstance(facts, dict) or (facts.get("issuer"), facts.get("type")) != (
            self.issuer,
            self.type,
        ):
            raise KeysDamaged(f"Key event {self.digest} is damaged. Run `audit`.")
        return facts


class StoredDocument(AppendOnly):
    """A key document, byte for byte as it was published. A snapshot event names it by its digest."""

    digest = models.CharField(primary_key=True, max_length=64)
    content = BytesField()


class Issuer(models.Model):
    name = models.CharField(max_length=TEXT_LENGTH, unique=True)
    confirmed_at = models.DateTimeField(null=True, help_text="When we last saw a document listing its keys.")

    class Meta:
        default_permissions = ("view",)

    def __str__(self) -> str:
        return self.name


class PrivateKey(models.Model):
    """An Ed25519 seed under AES-256-GCM. The key that opens it is never in the database."""

    kid = models.CharField(primary_key=True, max_length=100)
    nonce = BytesField()
    ciphertext = BytesField()

    class Meta:
        default_permissions = ()
