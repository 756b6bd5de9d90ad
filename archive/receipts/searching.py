"""A typed search as conditions on receipts: by their ids, and by what they say."""

import re
from functools import cached_property, reduce
from operator import or_
from typing import Any

from django.db import connection
from django.db.models import Q, QuerySet
from django.db.models.expressions import RawSQL

from archive.models import Receipt
from archive.models.receipts import having
from archive.receipts.lookup import as_id
from archive.search.entries import entry_of
from archive.search.index import last_indexed, term_store
from archive.search.query import Query
from evidence.errors import Malformed
from groundwork.db.bulk import FastIn
from groundwork.fields import column_text

LONGEST_SEARCH = 1000
_SAMPLED = 300
_FEW = 4000
_TRIED_AT_ONCE = 1200
_MOST_TRIED = 16_000
_ID_PREFIX = re.compile(r"[0-9a-f]{4,64}")


class Search:
    def __init__(self, typed: str) -> None:
        self._typed, self._query = typed, Query.of(typed)

    def among(self, receipts: QuerySet[Receipt]) -> QuerySet[Receipt]:
        """Of those that are not indexed yet, only the ones that it names by an id or a whole subject."""
        return receipts.filter(self._matching, pk__in=RawSQL(*self._proposals()))  # noqa: S611

    def first_among(self, receipts: QuerySet[Receipt], most: int) -> list[int]:
        """The row numbers with which `among` begins, without going through all that a common word matches."""
        if len(self._first_proposals) < _FEW:
            return self._tried(receipts, self._first_proposals, most)
        found = self._tried_in_order(receipts, most)
        return list(self.among(receipts).values_list("pk", flat=True)[:most]) if found is None else found

    def count_among(self, receipts: QuerySet[Receipt], most: int) -> int:
        count = len(self._tried(receipts.order_by(), self._first_proposals, most))
        if count == most or len(self._first_proposals) < _FEW:
            return count
        found = self._tried_in_order(receipts, most)
        return self.among(receipts).order_by()[:most].count() if found is None else len(found)

    def finds(self, row: Receipt) -> bool:
        """From its stored bytes, whatever state the index is in."""
        return (
            self._query.matches(entry_of(row))
            or Receipt.objects.filter(self._by_column(), pk=row.pk).exists()
        )

    def _tried(self, receipts: QuerySet[Receipt], numbers: list[int], most: int) -> list[int]:
        return list(
            receipts.filter(FastIn("pk", numbers), self._matching).values_list("pk", flat=True)[:most]
        )

    def _tried_in_order(self, receipts: QuerySet[Receipt], most: int) -> list[int] | None:
        """None as soon as so few match that the index would be quicker."""
        numbers, found = list(receipts.values_list("pk", flat=True)[:_MOST_TRIED]), list[int]()
        for start in range(0, len(numbers), _TRIED_AT_ONCE):
            if len(found) * _MOST_TRIED < most * start:
                return None
            batch = numbers[start : start + _TRIED_AT_ONCE]
            hits = set(self._tried(Receipt.objects.all(), sorted(batch), len(batch)))
            found += [number for number in batch if number in hits]
            if len(found) >= most:
                return found[:most]
        return found if len(numbers) < _MOST_TRIED else None

    @cached_property
    def _matching(self) -> Q:
        if len(self._typed.strip()) > LONGEST_SEARCH:
            raise Malformed(f"A search can be {LONGEST_SEARCH:,} characters long at most.")
        return self._by_column() | self._query.as_filter()

    @cached_property
    def _first_proposals(self) -> list[int]:
        """All of them if there are fewer than `_FEW`, else that many that are worth trying.

        For a word that is common in a sample, the index would gather a great many before it gave the first.
        """
        last = last_indexed()
        sample = list(range(last - _SAMPLED, last))
        if last > _FEW and len(self._tried(Receipt.objects.all(), sample, _SAMPLED)) > _SAMPLED // 3:
            return list(range(last - _FEW, last))
        sql, values = self._proposals()
        with connection.cursor() as cursor:
            cursor.execute(f"{sql} LIMIT {_FEW:d}", values)
            return [number for (number,) in cursor.fetchall()]

    def _proposals(self) -> tuple[str, list[Any]]:
        """SQL for all that match and few others, from indexes alone."""
        by_terms, terms = term_store().proposals(self._query.wanted())
        by_column, values = Receipt.objects.filter(self._by_column()).values("pk").query.sql_with_params()
        return f"{by_terms} UNION ALL {by_column}", [*terms, *values]

    def _by_column(self) -> Q:
        text, digits = column_text(self._typed.strip()), as_id(self._typed)
        is_hex = _ID_PREFIX.fullmatch(digits)
        spellings = sorted({text, digits if is_hex else text})
        ways = [way for each in spellings for way in (having("alias", each), having("trace_id", each))]
        ways += [Q(subject=text), *([Q(digest__range=(digits, digits.ljust(64, "f")))] if is_hex else [])]
        return reduce(or_, ways)
