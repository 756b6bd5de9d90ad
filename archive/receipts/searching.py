"""A typed search as conditions on receipts: by their ids, and by what they say."""

import re
from functools import reduce
from operator import or_

from django.db.models import Q
from django.db.models.expressions import RawSQL

from archive.models import Receipt
from archive.models.receipts import having
from archive.receipts.lookup import as_id
from archive.search.entries import entry_of
from archive.search.index import term_store
from archive.search.query import Query
from evidence.errors import Malformed
from groundwork.fields import column_text

LONGEST_SEARCH = 1000
_ID_PREFIX = re.compile(r"[0-9a-f]{4,64}")


class Search:
    def __init__(self, typed: str) -> None:
        self._typed, self._query = typed, Query.of(typed)

    def matching(self) -> Q:
        """Exact for indexed receipts. Without `proposed`, the database must try one receipt after another."""
        if len(self._typed.strip()) > LONGEST_SEARCH:
            raise Malformed(f"A search can be {LONGEST_SEARCH:,} characters long at most.")
        return self._by_column() | self._query.as_filter()

    def proposed(self) -> Q:
        """All that match and few others, from indexes alone."""
        return Q(pk__in=RawSQL(*self.proposals()))  # noqa: S611

    def proposals(self) -> tuple[str, list[object]]:
        by_terms, terms = term_store().proposals(self._query.wanted())
        by_column, values = Receipt.objects.filter(self._by_column()).values("pk").query.sql_with_params()
        return f"{by_terms} UNION ALL {by_column}", [*terms, *values]

    def finds(self, row: Receipt) -> bool:
        """From its stored bytes, whatever state the index is in."""
        return (
            self._query.matches(entry_of(row))
            or Receipt.objects.filter(self._by_column(), pk=row.pk).exists()
        )

    def _by_column(self) -> Q:
        text, digits = column_text(self._typed.strip()), as_id(self._typed)
        is_hex = _ID_PREFIX.fullmatch(digits)
        spellings = sorted({text, digits if is_hex else text})
        ways = [way for each in spellings for way in (having("alias", each), having("trace_id", each))]
        ways += [Q(subject=text), *([Q(digest__range=(digits, digits.ljust(64, "f")))] if is_hex else [])]
        return reduce(or_, ways)
