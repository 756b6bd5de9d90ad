"""What verifying found."""

import json

from django.db import models

from archive.models.receipts import Receipt, of_an_erased_receipt
from evidence.anchor import Anchor, AnchorStatus
from evidence.report import Verdict
from groundwork.db.append_only import AppendOnly
from groundwork.fields import TEXT_LENGTH

VERDICT_LABELS = {
    Verdict.AUTHENTIC: "Authentic",
    Verdict.BINDING_ONLY: "Signer unknown",
    Verdict.SIGNER_RESOLUTION_FAILED: "Could not check",
    Verdict.SIGNER_AUTHORITY_FAILED: "Key had no authority",
    Verdict.SIGNATURE_INVALID: "Signature invalid",
    Verdict.MALFORMED: "Unreadable",
}
WAITING = "waiting"
ANCHOR_LABELS = {
    AnchorStatus.CONFIRMED.value: "Confirmed",
    WAITING: "Not yet confirmed",
    AnchorStatus.INVALID.value: "Invalid",
}


def anchor_state(anchor: Anchor) -> str:
    """Lists do not tell the stages of waiting apart, so passing through them rewrites no row."""
    return str(anchor.status) if anchor.status in ANCHOR_LABELS else WAITING


class VerdictFields(models.Model):
    verdict = models.CharField(
        max_length=30, choices=[(str(key), text) for key, text in VERDICT_LABELS.items()]
    )
    anchor_state = models.CharField(max_length=12)
    anchor_height = models.IntegerField(null=True)

    class Meta:
        abstract = True


class CurrentVerdict(VerdictFields):
    """The latest result, kept for lists and filters. Whatever shows one receipt verifies it afresh."""

    receipt = models.OneToOneField(Receipt, models.PROTECT, primary_key=True, related_name="current")
    kid = models.CharField(max_length=TEXT_LENGTH)
    codes = models.TextField()
    reason = models.CharField(max_length=20, null=True)  # noqa: DJ001 - so that only failures are indexed
    changed_at = models.DateTimeField(null=True)

    class Meta:
        default_permissions = ()
        indexes = [
            *(models.Index(fields=[column, "receipt"]) for column in ("verdict", "anchor_state", "kid")),
            models.Index(
                fields=["changed_at", "receipt"],
                name="changed_verdicts",
                condition=models.Q(changed_at__isnull=False),
            ),
            models.Index(
                fields=["reason", "receipt"], name="by_reason", condition=models.Q(reason__isnull=False)
            ),
        ]


class Verification(VerdictFields, AppendOnly):
    """A result that someone asked for, or that differs from the one before."""

    receipt = models.ForeignKey(Receipt, models.PROTECT, related_name="verifications")
    at = models.DateTimeField()
    actor = models.CharField(max_length=TEXT_LENGTH)
    cause = models.CharField(max_length=TEXT_LENGTH)
    findings_json = models.TextField()

    deletable_if = of_an_erased_receipt("receipt_id")

    class Meta:
        default_permissions = ()

    @property
    def findings(self) -> list[dict[str, str]]:
        return list(json.loads(self.findings_json))


class Tally(models.Model):
    class Of(models.TextChoices):
        VERDICT = "verdict"
        ANCHOR = "anchor"
        ISSUER = "issuer"
        KEY = "key"
        DAY = "day"

    of = models.CharField(max_length=10, choices=Of)
    name = models.CharField(max_length=TEXT_LENGTH)
    count = models.BigIntegerField()

    class Meta:
        default_permissions = ()
        constraints = [models.UniqueConstraint(fields=["of", "name"], name="one_tally")]


class AuditRun(models.Model):
    finished_at = models.DateTimeField()
    problems = models.BigIntegerField()
    first_problems = models.TextField()

    class Meta:
        default_permissions = ()
