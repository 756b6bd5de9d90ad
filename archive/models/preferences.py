from django.conf import settings
from django.db import models


class Preference(models.Model):
    """How one member of staff sees the pages."""

    user = models.OneToOneField(settings.AUTH_USER_MODEL, models.CASCADE, primary_key=True)
    time_zone = models.CharField(max_length=64)

    class Meta:
        default_permissions = ()
