"""Finding receipts, and starting work on what was found."""

from collections.abc import Iterator, Sequence
from typing import Any

from django.http import HttpRequest, HttpResponse, HttpResponseBase
from django.shortcuts import redirect
from django.utils import timezone

from archive.admin.filters import FilterForm
from archive.admin.forms import AdminForm
from archive.admin.receipt_rows import flags_of, listed_rows
from archive.admin.selecting import selection_of, selection_page
from archive.admin.views import GET_OR_POST, Given, actor_of, admin_page, csv_response, page_after, render
from archive.audit_trail import Action, record_action, record_looking
from archive.findings.reviews import REVIEWER
from archive.jobs import start_reverification
from archive.models import ANCHOR_LABELS, VERDICT_LABELS, FlaggedReceipt, Reason, Receipt
from archive.receipts.filters import Selection
from archive.receipts.pagination import COUNTED_ROWS, Order, in_order, page_of
from archive.rendering.csv_export import csv_lines
from archive.rendering.local_times import wall_clock
from evidence.base.times import to_ms
from evidence.errors import AnchorholdError
from groundwork.batches import batched
from keys.store.identity import identity

_SORTED_COLUMNS = (
    ("Issuer claims", Order.claimed, Order.claimed_oldest),
    ("We received", Order.received, Order.received_oldest),
)


@admin_page("archive.view_receipt")
def receipts(request: HttpRequest) -> HttpResponse:
    form = FilterForm(request.GET)
    form.offer_known_values()
    context: dict[str, Any] = {}
    if form.is_valid():
        try:
            context = _found(form, page_after(request))
            record_looking(Action.RECEIPTS_LISTED, actor_of(request), "")
        except AnchorholdError as error:
            form.add_error(None, str(error))
    return render(request, "archive/receipts.html", title="Receipts", form=form, **context)


def _found(form: FilterForm, after: int | None) -> dict[str, Any]:
    selection = form.selection()
    page = page_of(selection, after, form.order())
    return {
        "page": page,
        "rows": listed_rows(page.rows, selection.search),
        "is_capped": page.count > COUNTED_ROWS,
        "next_after": page.rows[-1].pk if page.has_more else None,
        "scope": selection != Selection() and selection.in_words(),
        "filters": [(field.name, field.value()) for field in form if field.value()],
        "sorted_columns": [_sorted_column(page.order, *column) for column in _SORTED_COLUMNS],
    }


def _sorted_column(order: Order | None, label: str, newest: Order, oldest: Order) -> tuple[str, str, Order]:
    """Its heading, how it is sorted now, and the order that pressing it gives."""
    if order is newest:
        return label, "descending", oldest
    return label, "ascending" if order is oldest else "", newest


@admin_page("archive.view_receipt")
def download(request: HttpRequest) -> HttpResponseBase:
    selection, zone = selection_of(request), timezone.get_current_timezone()
    rows, may_review = in_order(selection, FilterForm(request.GET).order()), request.user.has_perm(REVIEWER)
    count = selection.receipts().count()
    record_action(Action.LIST_EXPORTED, actor_of(request), selection.for_the_trail(), receipts=count)

    def cells(row: Receipt, flag: FlaggedReceipt | None) -> Sequence[object]:
        current = getattr(row, "current", None)
        return (
            row.digest,
            VERDICT_LABELS[current.verdict] if current else "Not verified",
            Reason(current.reason).label if current and current.reason else "",
            *(row.issuer, current and current.kid, row.subject, row.trace_id),
            *(
                wall_clock(row.issued_at_ms, zone),
                row.received_at and wall_clock(to_ms(row.received_at), zone),
            ),
            *(current and ANCHOR_LABELS[current.anchor_state], current and current.anchor_height),
            *(
                (flag.get_state_display(), flag.assignee, flag.reference * may_review)
                if flag
                else ("", "", "")
            ),
        )

    def lines() -> Iterator[Sequence[object]]:
        for batch in batched(rows):
            flags = flags_of(batch)
            yield from (cells(row, flags.get(row.pk)) for row in batch)

    block = "Practice block" if identity().is_practice else "Bitcoin block"
    header = (
        *("Receipt", "Verdict", "Reason", "Issuer", "Key", "Subject or file", "Trace"),
        *(f"Issuer claims ({zone})", f"We received ({zone})", "Anchor", block),
        *("Review", "Assigned to", "Case reference"),
    )
    return csv_response(csv_lines(header, lines()), "receipts.csv")


@admin_page("archive.view_receipt", "archive.reverify_receipt", methods=GET_OR_POST)
def reverify(request: HttpRequest) -> HttpResponse:
    def start(selection: Selection, _: Given) -> HttpResponse:
        return redirect("admin:job", start_reverification(selection, actor_of(request)).pk)

    about = "Each is verified again from its stored bytes, in the background. You will see which verdicts changed."
    return selection_page(
        request, AdminForm, start, title="Re-verify receipts", about=about, button="Re-verify them"
    )
