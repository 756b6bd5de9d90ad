"""Pages of a selection. Each is found from where the last one ended, so a deep page costs no more than the first."""

from dataclasses import dataclass
from operator import attrgetter

from django.db.models import Q

from archive.models import Receipt
from archive.receipts.filters import Selection

PAGE_ROWS = 50
COUNTED_ROWS = 1000


@dataclass(frozen=True, slots=True)
class Page:
    rows: list[Receipt]
    has_more: bool
    count: int
    """Of the whole selection, up to one more than `COUNTED_ROWS`."""


def page_of(selection: Selection, after: int | None) -> Page:
    order = _order(selection)
    key = attrgetter(*(column.replace("__", ".") for column in order))
    receipts = selection.filtered().order_by(*(f"-{column}" for column in order))
    ways, rest = selection.ways_to_match(), receipts
    if last := Receipt.objects.defer("content").select_related("current").filter(pk=after or 0).first():
        value = attrgetter(order[0].replace("__", "."))(last) or 0
        if len(order) == 1 or value:
            rest = receipts.filter(**{f"{order[0]}__lte": value}).exclude(
                Q(**{order[0]: value}) & Q(pk__gte=last.pk)
            )
    shown = rest.defer("content").select_related("current")
    rows = sorted({row for way in ways for row in shown.filter(way)[: PAGE_ROWS + 1]}, key=key, reverse=True)
    if last is None and len(rows) <= PAGE_ROWS:
        return Page(rows, has_more=False, count=len(rows))
    numbers = {
        number
        for way in ways
        for number in receipts.filter(way).values_list("pk", flat=True)[: COUNTED_ROWS + 1]
    }
    return Page(rows[:PAGE_ROWS], len(rows) > PAGE_ROWS, min(len(numbers), COUNTED_ROWS + 1))


def _order(selection: Selection) -> tuple[str, ...]:
    """Newest first, by the time that is filtered on: the index that finds the rows has then sorted them too."""
    if selection.changed_from is not None:
        return ("current__changed_at", "current__receipt_id")
    if selection.claimed_from is not None or selection.claimed_before is not None:
        return ("issued_at_ms", "pk")
    if selection.received_from is not None or selection.received_before is not None:
        return ("received_at", "pk")
    return ("current__receipt_id",) if selection.verdict or selection.anchor or selection.kid else ("pk",)
