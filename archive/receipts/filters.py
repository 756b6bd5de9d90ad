"""Which receipts: the one meaning of a search and its filters, for lists, re-verification and export."""

import re
from collections.abc import Iterator
from dataclasses import dataclass, fields, replace
from datetime import datetime

from django.db.models import Max, Q, QuerySet

from archive.models import ANCHOR_LABELS, VERDICT_LABELS, Receipt
from archive.models.receipts import having
from archive.receipts.lookup import as_id
from evidence.base.times import from_ms, readable_time
from evidence.errors import Malformed
from evidence.report import Verdict
from groundwork.fields import column_text

RECENT_ROWS = 10_000
_ID_PREFIX = re.compile(r"[0-9a-f]{4,64}")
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
}


@dataclass(frozen=True, slots=True)
class Selection:
    """All that are given must hold. Times are in milliseconds."""

    ids: tuple[str, ...] | None = None
    search: str | None = None
    search_everywhere: bool = False
    issuer: str | None = None
    kid: str | None = None
    verdict: str | None = None
    anchor: str | None = None
    claimed_from: int | None = None
    claimed_before: int | None = None
    received_from: int | None = None
    received_before: int | None = None
    changed_from: int | None = None

    def __post_init__(self) -> None:
        if self.search is not None and not self.search.strip():
            raise Malformed("The search is blank. Leave it out to select without one.")

    def receipts(self) -> QuerySet[Receipt]:
        found = Q()
        for way in self.ways_to_match():
            found |= way
        return self.filtered().filter(found)

    def filtered(self) -> QuerySet[Receipt]:
        lookups = {_LOOKUPS[name][0]: _column_value(name, value) for name, value in self._filters()}
        receipts = Receipt.objects.filter(**lookups)
        return (
            receipts
            if self.ids is None
            else receipts.filter(digest__in=[column_text(as_id(each)) for each in self.ids])
        )

    def ways_to_match(self) -> list[Q]:
        """Each can be answered from one index. Only a search for part of a name must read rows."""
        if not self.search:
            return [Q()]
        text, digits = column_text(self.search.strip()), as_id(self.search)
        is_hex = _ID_PREFIX.fullmatch(digits)
        spellings = {text, digits if is_hex else text}
        ways = [way for each in spellings for way in (having("alias", each), having("trace_id", each))]
        ways += [Q(subject=text), *([Q(digest__range=(digits, digits.ljust(64, "f")))] if is_hex else [])]
        partial = Q(subject__icontains=text) | Q(source__icontains=text)
        return [*ways, partial if self.search_everywhere else partial & Q(pk__gt=newest_row() - RECENT_ROWS)]

    def in_words(self) -> str:
        parts = [] if self.ids is None else [f"{len(self.ids):,} chosen one by one"]
        parts += [f"matching '{self.search}'"] if self.search else []
        for name, value in self._filters():
            if name == "verdict":
                value = VERDICT_LABELS[Verdict(str(value))]
            text = (
                readable_time(value)
                if isinstance(value, int)
                else ANCHOR_LABELS[value]
                if name == "anchor"
                else value
            )
            parts.append(f"{_LOOKUPS[name][1]}: {text}")
        return f"Receipts ({'; '.join(parts)})" if parts else "All receipts"

    def for_the_trail(self) -> str:
        """Without the search text: that may name a person, and the trail cannot be erased."""
        return column_text(replace(self, search=self.search and "…").in_words())

    def _filters(self) -> Iterator[tuple[str, str | int]]:
        given = ((field.name, getattr(self, field.name)) for field in fields(self) if field.name in _LOOKUPS)
        return ((name, value) for name, value in given if value is not None)


def newest_row() -> int:
    return int(Receipt.objects.aggregate(last=Max("pk"))["last"] or 0)


def _column_value(name: str, value: str | int) -> str | int | datetime:
    if isinstance(value, str):
        return column_text(value)
    return value if name.startswith("claimed") else from_ms(value)
