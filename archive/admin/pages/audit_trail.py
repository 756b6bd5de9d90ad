from collections.abc import Iterator

from django.db.models import QuerySet
from django.http import HttpRequest, HttpResponseBase

from anchoring.models import Timestamp
from archive.admin.trail.filters import TrailForm
from archive.admin.trail.runs import Run, details_of, page_of_runs
from archive.admin.trail.sentences import in_short, sentence
from archive.admin.views import actor_of, admin_page, csv_response, page_after, render
from archive.audit_trail import Action, record_action
from archive.models import AuditEvent
from archive.rendering.csv_export import csv_lines
from evidence.base.times import iso_time, to_ms
from groundwork.db.bulk import pages

_COLUMNS = ("time", "who", "what", "subject", "details", "sha256", "as logged")


@admin_page("archive.view_auditevent")
def trail(request: HttpRequest) -> HttpResponseBase:
    form = TrailForm(request.GET)
    events = form.events() if form.is_valid() else AuditEvent.objects.none()
    if form.is_valid() and "csv" in request.GET:
        record_action(Action.TRAIL_EXPORTED, actor_of(request))
        return csv_response(csv_lines(_COLUMNS, _cells(events)), "audit-trail.csv")
    if unfolded := _unfolded(request):
        events = events.filter(pk__range=unfolded)
    after = page_after(request)
    runs, has_older = page_of_runs(events.filter(pk__lt=after) if after else events, fold=not unfolded)
    timestamps = _timestamps_among(runs)
    return render(
        request,
        "archive/trail.html",
        title="Audit trail",
        form=form,
        runs=[(run, sentence(run, timestamps), f"{run.oldest.pk}-{run.newest.pk}") for run in runs],
        is_unfolded=bool(unfolded),
        next_after=runs[-1].oldest.pk if has_older else None,
    )


def _unfolded(request: HttpRequest) -> tuple[int, int] | None:
    """The first and last row of the run whose events are shown singly."""
    first, _, last = request.GET.get("run", "").partition("-")
    return (int(first), int(last)) if all(n.isdecimal() and len(n) < 19 for n in (first, last)) else None


def _timestamps_among(runs: list[Run]) -> set[str]:
    subjects = [run.newest.subject for run in runs if run.newest.action == Action.PROOF_DOWNLOADED]
    return set(Timestamp.objects.filter(digest__in=subjects).values_list("digest", flat=True))


def _cells(events: QuerySet[AuditEvent]) -> Iterator[tuple[str, ...]]:
    for page in pages(events):
        for event in page:
            when = iso_time(to_ms(event.at)) if event.at else ""  # SQLite lets any text into the column
            details, logged = details_of(event), event.content.decode(errors="replace")
            said = "Damaged. Run an integrity check." if details is None else in_short(details)
            yield when, event.actor, event.action, event.subject, said, event.digest, logged
