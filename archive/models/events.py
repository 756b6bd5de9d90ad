"""The feed of events for programs, and its webhooks."""

import json
from typing import Any
from urllib.parse import urlsplit

from django.db import models

from evidence.base.times import iso_time, to_ms
from groundwork.db.append_only import AppendOnly
from groundwork.fields import TEXT_LENGTH


class Event(AppendOnly):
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

    def to_json(self) -> dict[str, Any]:
        time = iso_time(to_ms(self.at))
        return {"id": self.id, "type": self.type, "timestamp": time, "data": json.loads(self.data_json)}


class Webhook(models.Model):
    """A place in the feed, and a URL that is sent all that comes after it. The secret is derived, never stored."""

    url = models.CharField(max_length=TEXT_LENGTH, unique=True)
    salt = models.CharField(max_length=32)
    secret_digest = models.CharField(max_length=64)
    added_by = models.CharField(max_length=TEXT_LENGTH)
    added_at = models.DateTimeField(auto_now_add=True)
    position = models.BigIntegerField(help_text="The number of the last event that it need not be sent.")
    delivered_at = models.DateTimeField(null=True)
    due_at = models.DateTimeField(null=True)
    failures = models.PositiveIntegerField(default=0)
    failing_since = models.DateTimeField(null=True)
    last_error = models.CharField(max_length=TEXT_LENGTH)

    class Meta:
        default_permissions = ()
        permissions = [("manage_webhooks", "Can add and remove webhooks")]

    @property
    def host(self) -> str:
        """All of its URL that is logged: a path or query may be the receiver's own secret."""
        return urlsplit(self.url).netloc
