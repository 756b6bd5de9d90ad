"""The search index."""

from django.db import models

from archive.models.receipts import Receipt


class SearchEntry(models.Model):
    """What a receipt says, in the spelling that searches use. It is derived, so backups leave it out.

    Entries are made in the order of the receipts' row numbers. The last one shows how far the index has come.
    """

    receipt = models.OneToOneField(
        Receipt, models.DO_NOTHING, primary_key=True, db_constraint=False, related_name="search_entry"
    )
    names = models.TextField()
    lines = models.TextField()

    class Meta:
        default_permissions = ()
