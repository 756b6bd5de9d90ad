"""The terms in FTS5, in one table for each range of receipts.

FTS5 only marks a deleted row, and keeps its terms until the whole table is rewritten. With ranges, an erasure
rewrites one small table, however large the archive is.
"""

from collections.abc import Iterable, Sequence
from itertools import groupby

from django.db import connection

from archive.models.search import SearchEntry
from archive.search.entries import Entry
from archive.search.terms import Wanted, spelled, terms_of
from groundwork.batches import batched

RECEIPTS_PER_TABLE = 2**15
_NAME = "archive_searchterms_"
_SELECTS_PER_UNION = 400  # SQLite allows 500


def add(terms: Iterable[tuple[int, str]]) -> None:
    with connection.cursor() as cursor:
        for table, rows in groupby(terms, lambda row: _table_of(row[0])):
            cursor.execute(
                f"CREATE VIRTUAL TABLE IF NOT EXISTS {table} "
                "USING fts5(terms, content='', columnsize=0, detail=none, tokenize=ascii)"
            )
            cursor.executemany(f"INSERT INTO {table} (rowid, terms) VALUES (%s, %s)", list(rows))  # noqa: S608


def remove(numbers: Sequence[int]) -> None:
    """Their entries must be gone already."""
    for first in {number - number % RECEIPTS_PER_TABLE for number in numbers}:
        _empty(_table_of(first))
        rest = SearchEntry.objects.filter(pk__gte=first, pk__lt=first + RECEIPTS_PER_TABLE).order_by("pk")
        entries = map(Entry._make, rest.values_list(*Entry._fields).iterator(20))
        for batch in batched(((entry.receipt_id, terms_of(entry)) for entry in entries), weigh=_size):
            add(batch)


def clear() -> None:
    for table in _tables():
        _empty(table)


def proposals(wanted: Wanted, within: range | None = None) -> tuple[str, list[str]]:
    """SQL for the row numbers of the receipts that have these terms."""
    tables, bounds = _tables(), ""
    if within:
        reached = {_table_of(number) for number in (*within[::RECEIPTS_PER_TABLE], within[-1])}
        tables = [table for table in tables if table in reached]
        bounds = f" AND rowid BETWEEN {within[0]:d} AND {within[-1]:d}"
    selects = [f"SELECT rowid FROM {table} WHERE {table} MATCH %s{bounds}" for table in tables]  # noqa: S608
    unions = [f"SELECT * FROM ({' UNION ALL '.join(each)})" for each in batched(selects, _SELECTS_PER_UNION)]  # noqa: S608
    text = spelled(wanted, both="AND", either="OR", prefix="*")
    return " UNION ALL ".join(unions) or "SELECT 0 WHERE FALSE", [text] * len(tables)


def _tables() -> list[str]:
    with connection.cursor() as cursor:
        cursor.execute("SELECT name FROM sqlite_master WHERE name GLOB %s", [f"{_NAME}*[0-9]"])
        return [name for (name,) in cursor.fetchall() if name.removeprefix(_NAME).isdecimal()]


def _table_of(number: int) -> str:
    return f"{_NAME}{number // RECEIPTS_PER_TABLE:d}"


def _empty(table: str) -> None:
    """`secure_delete` overwrites the pages that this frees."""
    if table in _tables():
        with connection.cursor() as cursor:
            cursor.execute(f"INSERT INTO {table} ({table}) VALUES ('delete-all')")  # noqa: S608


def _size(row: tuple[int, str]) -> int:
    return len(row[1])
