"""The terms in a tsvector for each receipt, under a GIN index."""

from collections.abc import Iterable, Sequence

from django.db import connection

from archive.search.terms import Wanted, spelled


def add(terms: Iterable[tuple[int, str]]) -> None:
    with (
        connection.cursor() as cursor,
        connection.wrap_database_errors,
        cursor.copy("COPY archive_searchterms (receipt_id, terms) FROM STDIN") as copy,
    ):
        for row in terms:
            copy.write_row(row)


def remove(numbers: Sequence[int]) -> None:
    with connection.cursor() as cursor:
        cursor.execute("DELETE FROM archive_searchterms WHERE receipt_id = ANY(%s)", [list(numbers)])


def clear() -> None:
    with connection.cursor() as cursor:
        cursor.execute("TRUNCATE archive_searchterms")


def proposals(wanted: Wanted, within: range | None = None) -> tuple[str, list[str]]:
    """SQL for the row numbers of the receipts that have these terms."""
    if within:
        condition = f"terms @@ %s::tsquery AND receipt_id BETWEEN {within[0]:d} AND {within[-1]:d}"
    else:
        # Hidden from the planner, which would read the whole table for two common words that never meet.
        condition = "terms @@ (SELECT %s::tsquery)"
    text = spelled(wanted, both="&", either="|", prefix=":*")
    return f"SELECT receipt_id FROM archive_searchterms WHERE {condition}", [text]  # noqa: S608
