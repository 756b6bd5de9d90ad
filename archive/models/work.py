"""Work for the background."""

from django.db import models

from groundwork.fields import TEXT_LENGTH


class Job(models.Model):
    class Kind(models.TextChoices):
        REVERIFY = "reverify", "Re-verification"
        EXPORT = "export", "Export"
        REVIEW = "review", "Review"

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
        PROOF = "proof", "the receipts with the received proof whose digest is `name`, by row number"
        JOB = "job", "the receipts that `job` selects, by row number"
        LOG = "log", "the receipts in the log, by position"
        RULES = "rules", "all receipts, since version `name` corrected the rules, by row number"

    of = models.CharField(max_length=10, choices=Of)
    name = models.CharField(max_length=TEXT_LENGTH)
    cause = models.CharField(max_length=TEXT_LENGTH)
    reach = models.JSONField(null=True, help_text="After a look: only the receipts that it can have changed.")
    next = models.BigIntegerField(default=0)
    end = models.BigIntegerField()
    job = models.ForeignKey(Job, models.CASCADE, null=True)
    leased_until = models.DateTimeField(null=True)
    checked = models.BigIntegerField(default=0)
    changes = models.JSONField(default=dict)
    done = models.BooleanField(default=False, db_index=True)

    class Meta:
        default_permissions = ()


class PressedConfirmation(models.Model):
    """So that a double click, or a reload, does nothing twice."""

    nonce = models.CharField(primary_key=True, max_length=32)
    at = models.DateTimeField(auto_now_add=True)

    class Meta:
        default_permissions = ()
