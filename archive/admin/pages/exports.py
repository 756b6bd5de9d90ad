"""Ordering a bundle, and the list of those that were ordered."""

from pathlib import Path
from tempfile import NamedTemporaryFile
from typing import Any

from django import forms
from django.core.exceptions import PermissionDenied
from django.http import HttpRequest, HttpResponse
from django.shortcuts import redirect

from archive.admin.filters import FilterForm
from archive.admin.forms import AdminForm
from archive.admin.selecting import selection_page
from archive.admin.views import GET_OR_POST, Given, actor_of, admin_page, page_after, render
from archive.bundles.export import ExportRequest
from archive.jobs import bundle_path, start_export
from archive.models import Job
from archive.receipts.filters import Selection
from evidence.bundle.growth import kept_checkpoint

_PAGE_ROWS = 50
_ABOUT = (
    "The bundle is a ZIP file that its recipient can check without trusting us. Receipts that fail, or are "
    "not yet anchored, are included and marked. The export is recorded in your name."
)


class ExportForm(AdminForm):
    recipient = forms.CharField(
        max_length=200, help_text="Who will receive it. This is printed in the report."
    )
    attachments = forms.ChoiceField(
        label="Attachments",
        choices=[
            ("encrypted", "Encrypted: the recipient needs a token from you"),
            ("clear", "In the clear"),
            ("none", "Leave them out"),
        ],
        required=False,
    )
    columns = forms.CharField(
        label="More columns",
        required=False,
        widget=forms.Textarea({"rows": 3}),
        help_text="Optional. One field of the content on each line, as a receipt's page names it, or with dots: "
        "claims.email. The reports always show who, what, how much and the decision.",
    )
    reviews = forms.BooleanField(
        label="Include staff's reviews",
        required=False,
        help_text="Their notes and case references, and how each finding was closed.",
    )
    even_if_empty = forms.BooleanField(
        label="Export even if empty",
        required=False,
        help_text="If no receipt matches, the bundle proves that, and accounts for any that were erased.",
    )
    since = forms.FileField(
        label="Their earlier bundle or checkpoint",
        required=False,
        help_text="Optional. With it, the new bundle proves to them that the log has only grown since.",
    )


@admin_page("archive.view_receipt", "archive.export_receipt")
def exports(request: HttpRequest) -> HttpResponse:
    jobs = Job.objects.filter(kind=Job.Kind.EXPORT).order_by("-pk")
    if after := page_after(request):
        jobs = jobs.filter(pk__lt=after)
    latest = list(jobs[: _PAGE_ROWS + 1])
    form = FilterForm()
    form.offer_known_values()
    return render(
        request,
        "archive/exports.html",
        title="Exports",
        fields=[form["issuer"], *form.date_fields()],
        jobs=[
            (job, Selection(**job.selection).in_words(), bundle_path(job).exists())
            for job in latest[:_PAGE_ROWS]
        ],
        next_after=latest[_PAGE_ROWS - 1].pk if latest[_PAGE_ROWS:] else None,
    )


@admin_page("archive.view_receipt", "archive.export_receipt", methods=GET_OR_POST)
def order(request: HttpRequest) -> HttpResponse:
    def start(selection: Selection, given: Given) -> HttpResponse:
        if given["attachments"] == "clear" and not request.user.has_perm("archive.open_attachment"):
            raise PermissionDenied
        asked = ExportRequest(
            selection,
            actor_of(request),
            given["recipient"],
            _checkpoint(given["since"]),
            given["attachments"] or "encrypted",
            [line for line in given["columns"].splitlines() if line.strip()],
            given["even_if_empty"],
            given["reviews"],
        )
        return redirect("admin:job", start_export(asked).pk)

    return selection_page(
        request, ExportForm, start, title="Export a bundle", about=_ABOUT, button="Build the bundle"
    )


def _checkpoint(upload: Any) -> str | None:
    if not upload:
        return None
    with NamedTemporaryFile() as copy:
        copy.writelines(upload.chunks())
        copy.flush()
        return kept_checkpoint(Path(copy.name)).decode(errors="replace")
