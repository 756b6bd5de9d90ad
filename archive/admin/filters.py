"""The filters of the list of receipts. Days and quarters are those of the person's own time zone."""

import re
from datetime import date, datetime, time, timedelta
from typing import Any

from django import forms
from django.utils import timezone

from archive.admin.forms import AdminForm, TimeField
from archive.models import ANCHOR_LABELS, VERDICT_LABELS, Reason, Receipt, ReviewState, Tally
from archive.receipts.counters import tally
from archive.receipts.filters import Selection
from archive.receipts.pagination import Order
from evidence.base.times import from_ms, to_ms
from evidence.errors import AnchorholdError

_ANY = [("", "Any")]
_QUARTER = re.compile(r"\A[1-9][0-9]{3}-Q[1-4]\Z")
_OFFERED_YEARS = 15
_FIRST_DAY, _LAST_DAY = date(1000, 1, 1), date(9998, 12, 31)


class DayField(forms.DateField):
    def __init__(self, label: str) -> None:
        picker = forms.DateInput({"type": "date", "min": _FIRST_DAY, "max": _LAST_DAY})
        advice = {"invalid": "Write the year first, as in 2026-03-04."}
        super().__init__(
            label=label, required=False, input_formats=["%Y-%m-%d"], widget=picker, error_messages=advice
        )

    def validate(self, value: date | None) -> None:
        if value and not _FIRST_DAY <= value <= _LAST_DAY:
            raise forms.ValidationError("That year cannot be right.")


def _linked(field_class: type[forms.Field], **options: Any) -> forms.Field:
    """A filter that only a link sets. The page names it, and keeps it while the others change."""
    return field_class(required=False, widget=forms.HiddenInput, **options)


class FilterForm(AdminForm):
    search = forms.CharField(
        required=False,
        max_length=500,
        widget=forms.SearchInput({"placeholder": "A name, a number, an id or a hash; or field:value"}),
    )
    issuer = forms.CharField(required=False, strip=False, widget=forms.Select)
    verdict = forms.ChoiceField(choices=[*_ANY, *VERDICT_LABELS.items()], required=False)
    reason = forms.ChoiceField(
        choices=[*_ANY, *(each for each in Reason.choices if each[0] != Reason.PASSES_NOW)], required=False
    )
    review = forms.ChoiceField(choices=[*_ANY, *ReviewState.choices], required=False)
    by = forms.ChoiceField(
        label="Dated by",
        choices=[("claimed", "The issuer's claim"), ("received", "Its arrival here")],
        required=False,
    )
    quarter = forms.RegexField(_QUARTER, required=False, widget=forms.Select)
    first_day = DayField("First day")
    last_day = DayField("Last day, included")
    kid = forms.CharField(label="Key", required=False, strip=False, widget=forms.Select)
    anchor = forms.ChoiceField(choices=[*_ANY, *ANCHOR_LABELS.items()], required=False)
    changed_since = DayField("Verdict changed since")
    sort = forms.ChoiceField(
        label="Order",
        required=False,
        choices=[
            ("", "Newest first"),
            (Order.claimed, "Claimed last"),
            (Order.claimed_oldest, "Claimed first"),
            (Order.received, "Received last"),
            (Order.received_oldest, "Received first"),
        ],
    )
    finding = _linked(forms.SlugField, max_length=32)
    trace = _linked(forms.CharField, strip=False)
    document = _linked(forms.RegexField, regex="^[0-9a-f]{64}$")
    changed_from = _linked(TimeField)
    claimed_from = _linked(TimeField)
    claimed_before = _linked(TimeField)
    received_from = _linked(TimeField)
    received_before = _linked(TimeField)

    def offer_known_values(self) -> None:
        for name, of in (("issuer", Tally.Of.ISSUER), ("kid", Tally.Of.KEY)):
            known = sorted({*tally(of), self.data.get(name, "")} - {""})
            self.fields[name].widget.choices = [*_ANY, *((value, value[:60]) for value in known)]
        quarters = sorted({*_quarters_with_receipts(), self.data.get("quarter", "")} - {""}, reverse=True)
        self.fields["quarter"].widget.choices = [
            *_ANY,
            *((each, each.replace("-", " ")) for each in quarters),
        ]

    def main_fields(self) -> list[forms.BoundField]:
        return [self[name] for name in ("search", "issuer", "verdict", "reason")]

    def date_fields(self) -> list[forms.BoundField]:
        return [self[name] for name in ("quarter", "first_day", "last_day", "by")]

    def more_fields(self) -> list[forms.BoundField]:
        shown = {field.name for field in (*self.main_fields(), *self.date_fields())}
        return [field for field in self.visible_fields() if field.name not in shown]

    def has_more(self) -> bool:
        return any(field.value() for field in self.more_fields())

    def clean(self) -> None:
        first, last = self.cleaned_data.get("first_day"), self.cleaned_data.get("last_day")
        if first and last and last < first:
            self.add_error("last_day", "It lies before the first day.")
        elif quarter := self.cleaned_data.get("quarter"):
            start, end = _days_of(quarter)
            if (first and first >= end) or (last and last < start):
                self.add_error("quarter", "The days that you chose lie outside it.")

    def order(self) -> Order | None:
        return Order(self.cleaned_data["sort"]) if self.is_valid() and self.cleaned_data["sort"] else None

    def selection(self) -> Selection:
        if not self.is_valid():
            raise AnchorholdError("One of the filters cannot be read. Go back and correct it.")
        given = {name: value for name, value in self.cleaned_data.items() if value not in ("", None)}
        by = given.pop("by", "claimed")
        given.pop("sort", None)

        def narrow(name: str, day: date) -> None:
            times = (start_of(day), given.get(name, start_of(day)))
            given[name] = max(times) if name.endswith("_from") else min(times)

        if day := given.pop("first_day", None):
            narrow(f"{by}_from", day)
        if day := given.pop("last_day", None):
            narrow(f"{by}_before", day + timedelta(days=1))
        if quarter := given.pop("quarter", None):
            narrow(f"{by}_from", _days_of(quarter)[0])
            narrow(f"{by}_before", _days_of(quarter)[1])
        if day := given.pop("changed_since", None):
            narrow("changed_from", day)
        return Selection(**given)


def start_of(day: date) -> int:
    return to_ms(datetime.combine(day, time(), timezone.get_current_timezone()))


def quarter_of(ms: int) -> str | None:
    try:
        day = timezone.localdate(from_ms(ms))
    except OverflowError:
        return None
    return f"{day.year}-Q{(day.month + 2) // 3}" if _FIRST_DAY <= day <= _LAST_DAY else None


def _days_of(quarter: str) -> tuple[date, date]:
    """Its first day, and the first of the next."""
    year, number = min(int(quarter[:4]), _LAST_DAY.year), int(quarter[-1])
    return date(year, 3 * number - 2, 1), date(year + number // 4, 3 * number % 12 + 1, 1)


def _quarters_with_receipts() -> list[str]:
    now = to_ms(timezone.now())
    earliest = Receipt.objects.order_by("issued_at_ms").values_list("issued_at_ms", flat=True).first()
    newest = quarter_of(now) or ""
    oldest = quarter_of(min(now if earliest is None else earliest, now)) or ""
    years = range(int(newest[:4]) - _OFFERED_YEARS, int(newest[:4]) + 1)
    quarters = (f"{year}-Q{number}" for year in years for number in (1, 2, 3, 4))
    return [quarter for quarter in quarters if oldest <= quarter <= newest]
