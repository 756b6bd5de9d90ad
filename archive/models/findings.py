"""Receipts that need a person's review, and the reviews."""

import json
from typing import Any

from django.db import models

from archive.models.receipts import Receipt, of_an_erased_receipt
from evidence.base.encoding import sha256
from groundwork.db.append_only import AppendOnly
from groundwork.fields import TEXT_LENGTH, BytesField

NAME_LENGTH = 150
"""Of an account."""


class Reason(models.TextChoices):
    """Why a receipt does not pass, the gravest first."""

    STOLEN_KEY = "stolen_key", "Signed with a stolen key"
    NEVER_ISSUED = "never_issued", "Signed with our key, but not by us"
    CHANGED_IN_STORE = "changed_in_store", "Changed inside the archive"
    ALTERED = "altered", "Altered after signing"
    BAD_SIGNATURE = "bad_signature", "Altered, or signed by another key"
    CHANGE_HELD = "change_held", "Rests on a held key change"
    BACKDATED = "backdated", "Backdated"
    RETIRED_KEY = "retired_key", "Signed by a retired key"
    OUTSIDE_WINDOW = "outside_window", "Dated outside its key's window"
    UNKNOWN_KEY = "unknown_key", "Signed by an unknown key"
    WRONG_ISSUER = "wrong_issuer", "Signed by another issuer's key"
    AMBIGUOUS_KEY = "ambiguous_key", "Its key is listed twice"
    WRONG_ALGORITHM = "wrong_algorithm", "Signed with the wrong algorithm"
    WEAK_KEY = "weak_key", "Signed with a weak key"
    UNREADABLE = "unreadable", "Cannot be read"
    RECORD_DAMAGED = "record_damaged", "Its proof or log entry is damaged"
    KEYS_UNREADABLE = "keys_unreadable", "The issuer's keys are unreadable"
    NO_KEYS = "no_keys", "No keys for this issuer"
    NOT_OBSERVED = "not_observed", "Keys not observed at that time"
    PASSES_NOW = "passes_now", "Failed before, and passes now"
    """Only of a finding: the receipt itself then has no reason."""


class ReviewState(models.TextChoices):
    OPEN = "open", "Open"
    EXPLAINED = "explained", "Closed as explained"
    CONFIRMED = "confirmed", "Closed as confirmed"


class FlaggedReceipt(models.Model):
    """A receipt's place in a finding. A new cause makes a new row, so row numbers tell what a reviewer has seen."""

    receipt = models.OneToOneField(Receipt, models.PROTECT, related_name="flag")
    finding = models.CharField(max_length=32)
    opened_at = models.DateTimeField()
    only_lacked_keys = models.BooleanField(help_text="It has never failed for a graver reason.")
    state = models.CharField(max_length=10, choices=ReviewState)
    assignee = models.CharField(max_length=NAME_LENGTH)
    reference = models.CharField(max_length=100)

    class Meta:
        default_permissions = ()
        permissions = [("review_findings", "Can review findings")]
        indexes = [
            models.Index(fields=["finding", "receipt"], name="flags_by_finding"),
            models.Index(fields=["finding", "state", "receipt"], name="flags_by_finding_and_state"),
            models.Index(fields=["state", "receipt"], name="flags_by_state"),
        ]


class FindingTally(models.Model):
    """How many receipts of one finding are in one state and one person's hands, and what the finding is."""

    finding = models.CharField(max_length=32)
    state = models.CharField(max_length=10, choices=ReviewState)
    assignee = models.CharField(max_length=NAME_LENGTH)
    count = models.BigIntegerField()
    changed_at = models.DateTimeField()
    reason = models.CharField(max_length=20, choices=Reason)
    issuer = models.CharField(max_length=TEXT_LENGTH)
    key = models.CharField(max_length=TEXT_LENGTH)

    class Meta:
        default_permissions = ()
        constraints = [
            models.UniqueConstraint(fields=["finding", "state", "assignee"], name="one_finding_tally")
        ]

    @property
    def title(self) -> str:
        key = f", key {self.key}" if self.key else ""
        return f"{Reason(self.reason).label}: {self.issuer or 'no issuer named'}{key}"


class Review(AppendOnly):
    """Only its hash is logged, and that is salted, so an erasure takes the words with it."""

    receipt = models.ForeignKey(Receipt, models.PROTECT, related_name="reviews")
    digest = models.CharField(max_length=64)
    content = BytesField()

    deletable_if = of_an_erased_receipt("receipt_id")

    class Meta:
        default_permissions = ()

    @property
    def facts(self) -> dict[str, Any] | None:
        """None if it was changed."""
        return json.loads(self.content) if sha256(self.content).hex() == self.digest else None
