from django.db import models


class Sweep(models.Model):
    """One kind of background work: who may run it now, and when it last finished."""

    name = models.CharField(primary_key=True, max_length=40)
    leased_until = models.DateTimeField(null=True)
    finished_at = models.DateTimeField(null=True)

    class Meta:
        default_permissions = ()
