"""Who may do what, and who did."""

from django.conf import settings
from django.db import models

from groundwork.db.append_only import AppendOnly
from groundwork.fields import TEXT_LENGTH, BytesField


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


class Token(models.Model):
    """An API token. It is 256 random bits, so a fast hash is enough to keep it from the database's readers."""

    name = models.CharField(max_length=100, unique=True)
    digest = models.CharField(max_length=64, unique=True)
    scopes = models.CharField(max_length=100)
    created_at = models.DateTimeField(auto_now_add=True)
    expires_at = models.DateTimeField(null=True)

    class Meta:
        default_permissions = ("view", "add", "delete")

    def __str__(self) -> str:
        return self.name

    @property
    def actor(self) -> str:
        return f"token {self.name}"


class Invitation(models.Model):
    """An account that is made once its owner has chosen a password. Only a hash of the link's secret is kept."""

    username = models.CharField(max_length=150, unique=True)
    roles = models.JSONField()
    digest = models.CharField(max_length=64, unique=True)
    invited_by = models.ForeignKey(settings.AUTH_USER_MODEL, models.CASCADE, related_name="+")
    expires_at = models.DateTimeField()

    class Meta:
        default_permissions = ()
