import json

from django.db import models
from django.urls import reverse

from evidence.anchor import Anchor, AnchorStatus
from evidence.report import Verdict
from groundwork.append_only import AppendOnly
from groundwork.fields import TEXT_LENGTH, BytesField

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
    return anchor.status.value if anchor.status in ANCHOR_LABELS else WAITING


class Receipt(AppendOnly):
    """`content` is the evidence. The columns from `format` to `subject` are copied from it, to find it."""

    digest = models.CharField("id", max_length=64, unique=True)
    size = models.IntegerField()
    format = models.CharField(max_length=10)
    issuer = models.CharField(max_length=TEXT_LENGTH, db_index=True)
    issued_at_ms = models.BigIntegerField(db_index=True)
    alias = models.CharField(max_length=TEXT_LENGTH, db_index=True)
    trace_id = models.CharField(max_length=TEXT_LENGTH, db_index=True)
    subject = models.CharField(max_length=TEXT_LENGTH, db_index=True)
    received_at = models.DateTimeField(db_index=True)
    received_from = models.CharField(max_length=TEXT_LENGTH)
    source = models.CharField(max_length=TEXT_LENGTH)
    content = BytesField()

    class Meta(AppendOnly.Meta):
        permissions = [
            ("reverify_receipt", "Can re-verify receipts"),
            ("archive_receipt", "Can add receipts"),
            ("export_receipt", "Can export bundles"),
        ]

    def __str__(self) -> str:
        return f"Receipt {self.digest[:12]}"

    def get_absolute_url(self) -> str:
        return reverse("admin:receipt", args=[self.digest])


class GivenFile(AppendOnly):
    """A file as it was handed over, kept only because a proof is of these bytes and not the canonical ones."""

    digest = models.CharField(primary_key=True, max_length=64)
    content = BytesField()

    class Meta:
        default_permissions = ()


class ReceivedProof(AppendOnly):
    receipt = models.ForeignKey(Receipt, models.PROTECT, related_name="received_proofs")
    proof = models.ForeignKey("anchoring.OutsideProof", models.PROTECT)
    file = models.ForeignKey(GivenFile, models.PROTECT, null=True)

    class Meta:
        default_permissions = ()
        constraints = [models.UniqueConstraint(fields=["receipt", "proof"], name="each_proof_once")]


class Reseal(AppendOnly):
    replaced = models.OneToOneField(Receipt, models.PROTECT, related_name="resealed_as")
    replacement = models.OneToOneField(Receipt, models.PROTECT, related_name="reseal_of")

    class Meta:
        default_permissions = ()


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
        ]


class Verification(VerdictFields, AppendOnly):
    """A result that someone asked for, or that differs from the one before."""

    receipt = models.ForeignKey(Receipt, models.PROTECT, related_name="verifications")
    at = models.DateTimeField()
    actor = models.CharField(max_length=TEXT_LENGTH)
    cause = models.CharField(max_length=TEXT_LENGTH)
    findings_json = models.TextField()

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


class Job(models.Model):
    class Kind(models.TextChoices):
        REVERIFY = "reverify", "Re-verification"
        EXPORT = "export", "Export"

    kind = models.CharField(max_length=10, choices=Kind)
    selection = models.JSONField()
    options = models.JSONField(default=dict)
    actor = models.CharField(max_length=TEXT_LENGTH)
    created_at = models.DateTimeField(auto_now_add=True)
    total = models.BigIntegerField()
    done = models.BigIntegerField(default=0)
    attempts = models.IntegerField(default=0)
    leased_until = models.DateTimeField(null=True)
    finished_at = models.DateTimeField(null=True)
    result = models.JSONField(default=dict)

    class Meta:
        default_permissions = ()


class Recheck(models.Model):
    """A range of receipts to verify again."""

    class Of(models.TextChoices):
        ISSUER = "issuer", "the receipts of issuer `name`, by row number"
        PROOF = "proof", "the receipts with the outside proof whose digest is `name`, by row number"
        JOB = "job", "the receipts that `job` selects, by row number"
        LOG = "log", "the receipts in the log, by position"

    of = models.CharField(max_length=10, choices=Of)
    name = models.CharField(max_length=TEXT_LENGTH)
    cause = models.CharField(max_length=TEXT_LENGTH)
    next = models.BigIntegerField(default=0)
    end = models.BigIntegerField()
    job = models.ForeignKey(Job, models.CASCADE, null=True)
    leased_until = models.DateTimeField(null=True)
    checked = models.BigIntegerField(default=0)
    changes = models.JSONField(default=dict)
    done = models.BooleanField(default=False, db_index=True)

    class Meta:
        default_permissions = ()


class AuditEvent(AppendOnly):
    """Who did what. `content` is what the log commits to; the other columns are copied from it."""

    digest = models.CharField(max_length=64, unique=True)
    at = models.DateTimeField("time", db_index=True)
    actor = models.CharField("who", max_length=TEXT_LENGTH)
    action = models.CharField(max_length=40)
    subject = models.CharField(max_length=TEXT_LENGTH)
    content = BytesField()

    class Meta(AppendOnly.Meta):
        indexes = [models.Index(fields=["subject", "at"])]

    @property
    def is_about_receipt(self) -> bool:
        return (
            self.action.startswith(("receipt.", "seal."))
            and len(self.subject) == 64
            and self.subject.isalnum()
        )


class Token(models.Model):
    """An API token. It is 256 random bits, so a fast hash is enough to keep it from the database's readers."""

    name = models.CharField(max_length=100, unique=True)
    digest = models.CharField(max_length=64, unique=True)
    scopes = models.CharField(max_length=100)
    created_at = models.DateTimeField(auto_now_add=True)
    expires_at = models.DateTimeField(null=True)

    class Meta:
        default_permissions = ("view", "delete")

    def __str__(self) -> str:
        return self.name
