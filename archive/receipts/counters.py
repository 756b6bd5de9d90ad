"""Running counts, kept with each stored verdict, so that no page has to count a million rows."""

from collections import Counter
from collections.abc import Iterable

from django.db import connection

from archive.models import Receipt, Tally

Counted = tuple[str, str]
_ADD = (
    'INSERT INTO archive_tally ("of", name, count) VALUES (%s, %s, %s) '
    'ON CONFLICT ("of", name) DO UPDATE SET count = archive_tally.count + excluded.count'
)


def counted_under(row: Receipt) -> list[Counted]:
    return [
        (Tally.Of.DAY, str(row.received_at.date() if row.received_at else None)),
        (Tally.Of.ISSUER, row.issuer),
    ]


def result_counted_under(verdict: str, anchor_state: str, kid: str) -> list[Counted]:
    return [(Tally.Of.VERDICT, verdict), (Tally.Of.ANCHOR, anchor_state), (Tally.Of.KEY, kid)]


def add_to_tallies(changes: Counter[Counted]) -> None:
    """Call inside a write transaction."""
    rows = [(str(of), name, change) for (of, name), change in changes.items() if change]
    with connection.cursor() as cursor:
        cursor.executemany(_ADD, rows)


def tally(of: Tally.Of, names: Iterable[str] | None = None, most: int = 200) -> dict[str, int]:
    rows = Tally.objects.filter(of=of, count__gt=0)
    rows = rows if names is None else rows.filter(name__in=names)
    return dict(rows.order_by("-count").values_list("name", "count")[:most])
