"""The feed of events for programs, and its webhooks."""

from django.db import models


class Event(models.Model):
    """Numbered from 1 in commit order. A restore makes numbers come round again, but never with the same nonce."""

    class Type(models.TextChoices):
        VERDICT_CHANGED = "verdict.changed"
        ANCHOR_CONFIRMED = "anchor.confirmed"
        KEY_CHANGE_HELD = "key_change.held"
        EXPORT_READY = "export.ready"

    number = models.BigIntegerField(primary_key=True)
    nonce = models.CharField(max_length=16)
    type = models.CharField(max_length=30)
    at = models.DateTimeField()
    data_json = models.TextField()

    class Meta:
        default_permissions = ()

    @property
    def id(self) -> str:
        return f"evt_{self.number}_{self.nonce}"
