"""Retention, legal holds and erasure."""

from django.db import models

from archive.models.receipts import Receipt
from groundwork.db.append_only import AppendOnly
from groundwork.fields import TEXT_LENGTH, BytesField


class Retention(AppendOnly):
    """An issuer's longest row counts, so a period can only be lengthened."""

    issuer = models.CharField(max_length=TEXT_LENGTH, db_index=True)
    days = models.IntegerField()

    class Meta:
        default_permissions = ()
        permissions = [("manage_records", "Can set retention, place holds, and request and approve erasure")]


class Hold(models.Model):
    """It covers what its selection matched when it was placed, and whatever matches it now."""

    matter = models.CharField(max_length=200)
    owner = models.CharField(max_length=200)
    selection = models.JSONField()
    placed_by = models.CharField(max_length=TEXT_LENGTH)
    placed_at = models.DateTimeField(auto_now_add=True)
    released_at = models.DateTimeField(null=True)
    released_by = models.CharField(max_length=TEXT_LENGTH, default="")

    class Meta:
        default_permissions = ()


class HeldReceipt(models.Model):
    """It outlasts its hold, so that whoever approves an erasure can be told of the release."""

    hold = models.ForeignKey(Hold, models.CASCADE)
    receipt = models.ForeignKey(Receipt, models.PROTECT)

    class Meta:
        default_permissions = ()


class ErasureRequest(models.Model):
    receipt = models.OneToOneField(Receipt, models.CASCADE, related_name="erasure_request")
    ground = models.CharField(max_length=TEXT_LENGTH)
    requested_by = models.CharField(max_length=TEXT_LENGTH)
    requested_at = models.DateTimeField(auto_now_add=True)

    class Meta:
        default_permissions = ()


class Tombstone(AppendOnly):
    """All that stays of an erased receipt. `content` is what the log commits to."""

    receipt = models.CharField(max_length=64, unique=True)
    digest = models.CharField(max_length=64, unique=True)
    content = BytesField()

    class Meta:
        default_permissions = ()
