from django.db import models

from groundwork.fields import TEXT_LENGTH


class Sweep(models.Model):
    """One kind of background work: who may run it now, and when it last finished."""

    name = models.CharField(primary_key=True, max_length=40)
    leased_until = models.DateTimeField(null=True)
    finished_at = models.DateTimeField(null=True)

    class Meta:
        default_permissions = ()


class Notice(models.Model):
    """An alert for staff, or an announcement. `due_at` is set while it waits to be mailed."""

    key = models.CharField(max_length=TEXT_LENGTH, unique=True)
    subject = models.CharField(max_length=TEXT_LENGTH)
    text = models.TextField()
    path = models.CharField(max_length=TEXT_LENGTH)
    is_alert = models.BooleanField()
    is_dismissed = models.BooleanField(default=False)
    created_at = models.DateTimeField()
    due_at = models.DateTimeField(null=True, db_index=True)
    attempts = models.PositiveIntegerField(default=0)

    class Meta:
        default_permissions = ()
        permissions = [("dismiss_alert", "Can dismiss alerts")]
