import json
from collections.abc import Iterator

from django import forms
from django.db.models import QuerySet
from django.http import HttpRequest, HttpResponseBase

from archive.admin.forms import AdminForm, TimeField
from archive.admin.views import actor_of, admin_page, csv_response, page_after, render
from archive.audit_trail import Action, record_action
from archive.models import AuditEvent
from archive.rendering.csv_export import csv_lines
from evidence.base.times import from_ms, iso_time, to_ms
from groundwork.db.bulk import pages

_PAGE_ROWS = 100


class TrailForm(AdminForm):
    actor = forms.CharField(label="Who", required=False)
    action = forms.ChoiceField(
        label="What", choices=[("", "Any"), *((action, action) for action in sorted(Action))], required=False
    )
    subject = forms.CharField(label="Subject, such as a receipt's id", required=False)
    at__gte = TimeField(label="From (UTC)", required=False)
    at__lt = TimeField(label="Before (UTC)", required=False)


@admin_page("archive.view_auditevent")
def trail(request: HttpRequest) -> HttpResponseBase:
    form, events = TrailForm(request.GET), AuditEvent.objects.none()
    if form.is_valid():
        given = {name: value for name, value in form.cleaned_data.items() if value not in ("", None)}
        events = AuditEvent.objects.filter(
            **{name: from_ms(value) if isinstance(value, int) else value for name, value in given.items()}
        )
        if "csv" in request.GET:
            record_action(Action.TRAIL_EXPORTED, actor_of(request))
            return csv_response(
                csv_lines(
                    ("time", "who", "what", "subject", "details", "sha256", "as logged"), _cells(events)
                ),
                "audit-trail.csv",
            )
    after = page_after(request)
    rows = list((events.filter(pk__lt=after) if after else events).order_by("-pk")[: _PAGE_ROWS + 1])
    shown = [(event, _details(event)) for event in rows[:_PAGE_ROWS]]
    next_after = rows[-2].pk if len(rows) > _PAGE_ROWS else None
    return render(
        request, "archive/trail.html", title="Audit trail", form=form, events=shown, next_after=next_after
    )


def _details(event: AuditEvent) -> str:
    try:
        return "; ".join(
            f"{name}: {value}" for name, value in json.loads(event.content)["details"].items() if value != ""
        )
    except (ValueError, LookupError, TypeError, AttributeError):
        return "Damaged. Run an integrity check."


def _cells(events: QuerySet[AuditEvent]) -> Iterator[tuple[str, ...]]:
    for page in pages(events):
        for event in page:
            when, logged = iso_time(to_ms(event.at)), event.content.decode(errors="replace")
            yield when, event.actor, event.action, event.subject, _details(event), event.digest, logged
