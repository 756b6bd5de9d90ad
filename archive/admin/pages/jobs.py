from django.core.exceptions import PermissionDenied
from django.http import HttpRequest, HttpResponse, HttpResponseBase
from django.shortcuts import get_object_or_404
from django.urls import reverse

from archive.admin.badges import verdict_badge
from archive.admin.views import actor_of, admin_page, render
from archive.downloads import bundle_response
from archive.findings.reviews import REVIEWER
from archive.jobs import bundle_path, progress_of
from archive.models import Job
from archive.receipts.filters import Selection

_NEEDED = {
    Job.Kind.REVERIFY: "archive.reverify_receipt",
    Job.Kind.EXPORT: "archive.export_receipt",
    Job.Kind.REVIEW: REVIEWER,
}


@admin_page("archive.reverify_receipt")
def jobs(request: HttpRequest) -> HttpResponse:
    kinds = [
        kind for kind, needed in _NEEDED.items() if kind != Job.Kind.EXPORT and request.user.has_perm(needed)
    ]
    latest = Job.objects.filter(kind__in=kinds).prefetch_related("recheck_set").order_by("-pk")[:50]
    listed = [(job, Selection(**job.selection).in_words(), progress_of(job)) for job in latest]
    return render(request, "archive/jobs.html", title="Jobs", jobs=listed)


@admin_page("archive.view_receipt")
def job(request: HttpRequest, number: int) -> HttpResponse:
    found = get_object_or_404(Job, pk=number)
    if not request.user.has_perm(_NEEDED[Job.Kind(found.kind)]):
        raise PermissionDenied
    if found.kind == Job.Kind.EXPORT:
        vars(request)["belongs_under"] = reverse("admin:exports")
    progress = progress_of(found)
    return render(
        request,
        "archive/job.html",
        title=f"{found.get_kind_display()} {found.pk}",
        job=found,
        scope=Selection(**found.selection).in_words(),
        progress=progress,
        changes=[
            (*map(verdict_badge, change.split(">")), count) for change, count in progress.changes.items()
        ],
        has_file=bundle_path(found).exists(),
    )


@admin_page("archive.export_receipt")
def download(request: HttpRequest, number: int) -> HttpResponseBase:
    found = get_object_or_404(Job, pk=number, kind=Job.Kind.EXPORT)
    return bundle_response(found, bundle_path(found), actor_of(request))
