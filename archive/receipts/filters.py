"""Which receipts: the one meaning of a search and its filters, for lists, re-verification and export."""

from collections.abc import Iterator, Mapping
from dataclasses import dataclass, fields, replace
from datetime import datetime
from typing import Any

from django.db.models import QuerySet

from archive.models import ANCHOR_LABELS, VERDICT_LABELS, FindingTally, Reason, Receipt, ReviewState
from archive.models.receipts import having
from archive.receipts.lookup import as_id
from archive.receipts.seals import seals_with_sha256
from archive.receipts.searching import Search
from archive.search.index import complete_index
from evidence.base.times import from_ms, readable_time
from evidence.errors import Malformed
from groundwork.db.bulk import FastIn, newest_number
from groundwork.fields import column_text

_LOOKUPS = {
    "issuer": ("issuer", "issuer"),
    "kid": ("current__kid", "key"),
    "verdict": ("current__verdict", "verdict"),
    "anchor": ("current__anchor_state", "anchor"),
    "claimed_from": ("issued_at_ms__gte", "claimed from"),
    "claimed_before": ("issued_at_ms__lt", "claimed before"),
    "received_from": ("received_at__gte", "received from"),
    "received_before": ("received_at__lt", "received before"),
    "changed_from": ("current__changed_at__gte", "verdict changed from"),
    "reason": ("current__reason", "reason"),
    "finding": ("flag__finding", "finding"),
    "review": ("flag__state", "review"),
}
_LABELS: dict[str, Mapping[Any, object]] = {
    "verdict": VERDICT_LABELS,
    "anchor": ANCHOR_LABELS,
    "reason": dict(Reason.choices),
    "review": dict(ReviewState.choices),
}


@dataclass(frozen=True, slots=True)
class Selection:
    """All that are given must hold. Times are in milliseconds."""

    ids: tuple[str, ...] | None = None
    search: str | None = None
    search_everywhere: bool = False
    """Without effect, since every search does. Stored holds and jobs name it."""
    issuer: str | None = None
    kid: str | None = None
    verdict: str | None = None
    anchor: str | None = None
    claimed_from: int | None = None
    claimed_before: int | None = None
    received_from: int | None = None
    received_before: int | None = None
    changed_from: int | None = None
    trace: str | None = None
    document: str | None = None
    """The SHA-256 of a sealed file."""
    reason: str | None = None
    finding: str | None = None
    review: str | None = None

    def __post_init__(self) -> None:
        if self.search is not None and not self.search.strip():
            raise Malformed("The search is blank. Leave it out to select without one.")

    def receipts(self) -> QuerySet[Receipt]:
        """Of all that are stored now: for a search, whatever the index lacks is indexed first."""
        if not self.search:
            return self.filtered()
        complete_index()
        return Search(self.search).among(self.filtered())

    def covers(self, row: Receipt) -> bool:
        """It does not rest on the search index."""
        return self.filtered().filter(pk=row.pk).exists() and (
            not self.search or Search(self.search).finds(row)
        )

    def filtered(self) -> QuerySet[Receipt]:
        """By all but the search."""
        lookups = {_LOOKUPS[name][0]: _column_value(name, value) for name, value in self._filters()}
        receipts = Receipt.objects.filter(**lookups)
        if self.ids is not None:
            receipts = receipts.filter(digest__in=[column_text(as_id(each)) for each in self.ids])
        if self.trace is not None:
            receipts = receipts.filter(having("trace_id", column_text(self.trace)))
        if self.document is not None:
            receipts = receipts.filter(FastIn("pk", [seal.pk for seal in seals_with_sha256(self.document)]))
        return receipts

    def in_words(self) -> str:
        parts = [] if self.ids is None else [f"{len(self.ids):,} chosen one by one"]
        parts += [f"matching '{self.search}'"] if self.search else []
        parts += [] if self.trace is None else [f"trace: {self.trace}"]
        parts += [] if self.document is None else [f"seals of the file with SHA-256 {self.document}"]
        parts += (f"{_LOOKUPS[name][1]}: {_value_in_words(name, value)}" for name, value in self._filters())
        return f"Receipts ({'; '.join(parts)})" if parts else "All receipts"

    def for_the_trail(self) -> str:
        """Without what was looked for: that may name a person, and the trail cannot be erased."""
        unnamed = replace(
            self, search=self.search and "…", trace=self.trace and "…", document=self.document and "…"
        )
        return column_text(unnamed.in_words())

    def _filters(self) -> Iterator[tuple[str, str | int]]:
        given = ((field.name, getattr(self, field.name)) for field in fields(self) if field.name in _LOOKUPS)
        return ((name, value) for name, value in given if value is not None)


def newest_row() -> int:
    return newest_number(Receipt) or 0


def _value_in_words(name: str, value: str | int) -> object:
    if isinstance(value, int):
        return readable_time(value)
    if name == "finding" and (tally := FindingTally.objects.filter(finding=value).first()):
        return tally.title
    return _LABELS[name][value] if name in _LABELS else value


def _column_value(name: str, value: str | int) -> str | int | datetime:
    if isinstance(value, str):
        return column_text(value)
    return value if name.startswith("claimed") else from_ms(value)
