"""Receipts as the rows of a table."""

from collections.abc import Iterator, Sequence
from itertools import chain
from typing import NamedTuple

from archive.admin.badges import anchor_badge, result_badge
from archive.models import WAITING, FlaggedReceipt, Receipt
from archive.rendering.local_times import local_minute
from archive.search.matches import Match, matches_in
from archive.verification.listed_timestamps import timestamped_among
from archive.verification.twins import Twin, twins_of
from groundwork.db.bulk import FastIn
from keys.store.identity import identity


class ListedRow(NamedTuple):
    receipt: Receipt
    verdict: str
    claimed: str
    anchor: str
    twins: Sequence[Twin]
    flag: FlaggedReceipt | None
    matches: Sequence[Match]


def listed_rows(rows: list[Receipt], search: str | None = None) -> list[ListedRow]:
    practice = identity().is_practice
    twins = twins_of({row.digest: row.signed_checksum for row in rows})
    stamped = timestamped_among([row for row in rows if _awaits_block(row)])
    flags = flags_of(rows)

    def listed(row: Receipt) -> ListedRow:
        verdict, anchor = "Not verified", ""
        if current := getattr(row, "current", None):
            verdict = result_badge(current.verdict, current.reason)
            anchor = anchor_badge(
                current.anchor_state,
                current.anchor_height,
                practice=practice,
                is_stamped=row.digest in stamped,
            )
        claimed, matches = local_minute(row.issued_at_ms), matches_in(row, search) if search else ()
        return ListedRow(row, verdict, claimed, anchor, twins.get(row.digest, []), flags.get(row.pk), matches)

    return list(map(listed, _twins_together(rows, twins)))


def flags_of(rows: Sequence[Receipt]) -> dict[int, FlaggedReceipt]:
    flags = FlaggedReceipt.objects.filter(FastIn("receipt", [row.pk for row in rows]))
    return {flag.receipt_id: flag for flag in flags}


def _awaits_block(row: Receipt) -> bool:
    return hasattr(row, "current") and row.current.anchor_state == WAITING


def _twins_together(rows: list[Receipt], twins: dict[str, list[Twin]]) -> Iterator[Receipt]:
    statements: dict[int | str | None, list[Receipt]] = {}
    for row in rows:
        statements.setdefault(row.signed_checksum if row.digest in twins else row.digest, []).append(row)
    return chain.from_iterable(statements.values())
