import re
from datetime import date, timedelta

from django import forms
from django.core.validators import MaxValueValidator, MinValueValidator
from django.db.models import Q, QuerySet

from archive.admin.filters import start_of
from archive.admin.forms import AdminForm, TimeField
from archive.admin.trail.wording import WORDING
from archive.models import AuditEvent
from evidence.base.times import from_ms


def _day(label: str) -> forms.DateField:
    return forms.DateField(
        label=label,
        required=False,
        widget=forms.DateInput({"type": "date"}),
        validators=[MinValueValidator(date(1970, 1, 1)), MaxValueValidator(date(9000, 1, 1))],
    )


class TrailForm(AdminForm):
    actor = forms.CharField(label="Who", required=False)
    action = forms.ChoiceField(
        label="What",
        choices=[
            ("", "Any"),
            *sorted(((name, each.label) for name, each in WORDING.items()), key=lambda c: c[1]),
        ],
        required=False,
    )
    subject = forms.CharField(label="Receipt or subject", required=False)
    first_day = _day("From")
    last_day = _day("Up to and including")
    # Exact times, for links and bookmarks.
    at__gte = TimeField(required=False, widget=forms.HiddenInput)
    at__lt = TimeField(required=False, widget=forms.HiddenInput)

    def clean(self) -> None:
        first, last = self.cleaned_data.get("first_day"), self.cleaned_data.get("last_day")
        if first and last and last < first:
            self.add_error("last_day", "That is before the first day.")

    def events(self) -> QuerySet[AuditEvent]:
        given = {name: value for name, value in self.cleaned_data.items() if value not in ("", None)}
        return AuditEvent.objects.filter(*(_condition(name, value) for name, value in given.items()))


def _condition(name: str, value: str | int | date) -> Q:
    match name, value:
        case "first_day", date() as day:
            return Q(at__gte=from_ms(start_of(day)))
        case "last_day", date() as day:
            return Q(at__lt=from_ms(start_of(day + timedelta(days=1))))
        case _, int(ms):
            return Q(**{name: from_ms(ms)})
        case "subject", str(start) if re.fullmatch("[0-9a-f]{12,63}", start):
            # Pages show only the start of an id. The range is for the index.
            return Q(subject__startswith=start, subject__range=(start, start.ljust(64, "f")))
    return Q(**{name: value})
