"""Part of the integrity check: a receipt that the index has lost would be missed without a word."""

from collections.abc import Iterator

from django.db import connection

from archive.models import Receipt
from archive.models.search import SearchEntry
from archive.search.entries import Entry, entry_of
from archive.search.index import last_indexed, term_store
from archive.search.terms import EVERY_ENTRY
from groundwork.db.bulk import FastIn
from groundwork.db.transactions import write_transaction


def check_index(rows: list[Receipt]) -> Iterator[str]:
    """Of a batch in the order of arrival."""
    last = last_indexed()
    if not (suspects := _wrongly_indexed([row for row in rows if row.pk <= last])):
        return
    with write_transaction():  # again, now that no erasure or rebuild can come in between
        still_there = Receipt.objects.filter(
            FastIn("pk", [row.pk for row in suspects]), pk__lte=last_indexed()
        )
        wrong = _wrongly_indexed(list(still_there.order_by("pk")))
    if wrong:
        more = f" and {len(wrong) - 1:,} more" if wrong[1:] else ""
        yield f"Searches can miss receipt {wrong[0].digest}{more}: the index is damaged. Run `search --rebuild`."


def _wrongly_indexed(rows: list[Receipt]) -> list[Receipt]:
    if not rows:
        return []
    with connection.cursor() as cursor:
        cursor.execute(*term_store().proposals(EVERY_ENTRY, range(rows[0].pk, rows[-1].pk + 1)))
        with_terms = {number for (number,) in cursor.fetchall()}
    stored = SearchEntry.objects.filter(FastIn("pk", with_terms)).values_list(*Entry._fields)
    by_number = {row.pk: row for row in rows}
    sound = {
        entry[0]
        for entry in stored.iterator(100)
        if entry[0] in by_number and entry == entry_of(by_number[entry[0]])
    }
    return [row for row in rows if row.pk not in sound]
