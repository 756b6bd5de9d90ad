"""Finding receipts, and starting work on what was found."""

from collections.abc import Iterator
from itertools import chain
from typing import Any

from django.http import HttpRequest, HttpResponse
from django.shortcuts import redirect
from django.urls import reverse

from archive.admin.badges import anchor_badge, verdict_badge
from archive.admin.filters import FilterForm
from archive.admin.forms import AdminForm
from archive.admin.selecting import selection_page
from archive.admin.views import GET_OR_POST, Given, actor_of, admin_page, page_after, render
from archive.audit_trail import Action, record_looking
from archive.jobs import start_reverification
from archive.models import WAITING, Receipt
from archive.receipts.filters import Selection
from archive.receipts.pagination import COUNTED_ROWS, page_of
from archive.rendering.local_times import local_minute
from archive.verification.listed_timestamps import timestamped_among
from archive.verification.twins import Twin, twins_of
from keys.store.identity import identity


@admin_page("archive.view_receipt")
def receipts(request: HttpRequest) -> HttpResponse:
    form = FilterForm(request.GET)
    form.offer_known_values()
    context: dict[str, Any] = {}
    if form.is_valid():
        selection = form.selection()
        page = page_of(selection, page_after(request))
        record_looking(Action.RECEIPTS_LISTED, actor_of(request), "")
        context = {
            "page": page,
            "rows": list(_rows(page.rows)),
            "is_capped": page.count > COUNTED_ROWS,
            "next_after": page.rows[-1].pk if page.has_more else None,
            "scope": selection.in_words(),
            "filters": [(field.name, field.value()) for field in form if field.value()],
        }
    return render(
        request,
        "archive/receipts.html",
        title="Receipts",
        form=form,
        receipts_url=reverse("admin:receipts"),
        **context,
    )


@admin_page("archive.view_receipt", "archive.reverify_receipt", methods=GET_OR_POST)
def reverify(request: HttpRequest) -> HttpResponse:
    def start(selection: Selection, _: Given) -> HttpResponse:
        return redirect("admin:job", start_reverification(selection, actor_of(request)).pk)

    about = "Each is verified again from its stored bytes, in the background. You will see which verdicts changed."
    return selection_page(
        request, AdminForm, start, title="Re-verify receipts", about=about, button="Re-verify them"
    )


def _rows(rows: list[Receipt]) -> Iterator[tuple[Receipt, str, str, str, list[Twin]]]:
    practice = identity().is_practice
    twins = twins_of({row.digest: row.signed_checksum for row in rows})
    stamped = timestamped_among([row for row in rows if _awaits_block(row)])
    for row in _twins_together(rows, twins):
        claimed = local_minute(row.issued_at_ms)
        verdict, anchor = "Not verified", ""
        if current := getattr(row, "current", None):
            verdict = verdict_badge(current.verdict)
            anchor = anchor_badge(
                current.anchor_state,
                current.anchor_height,
                practice=practice,
                is_stamped=row.digest in stamped,
            )
        yield row, verdict, claimed, anchor, twins.get(row.digest, [])


def _awaits_block(row: Receipt) -> bool:
    return hasattr(row, "current") and row.current.anchor_state == WAITING


def _twins_together(rows: list[Receipt], twins: dict[str, list[Twin]]) -> Iterator[Receipt]:
    statements: dict[int | str | None, list[Receipt]] = {}
    for row in rows:
        statements.setdefault(row.signed_checksum if row.digest in twins else row.digest, []).append(row)
    return chain.from_iterable(statements.values())
