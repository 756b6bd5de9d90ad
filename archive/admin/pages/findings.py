"""Findings as work: what is open, and reviewing it."""

from collections.abc import Iterator

from django.contrib import messages
from django.core.paginator import Paginator
from django.db.models import Count
from django.http import HttpRequest, HttpResponse
from django.shortcuts import redirect

from archive.admin.confirmation import Confirmation, confirmed_action
from archive.admin.receipt_rows import listed_rows
from archive.admin.reviewing import ReviewForm, remark_of, shown_reviews
from archive.admin.selecting import selection_of
from archive.admin.views import GET_OR_POST, Given, actor_of, admin_page, form_page, render
from archive.findings import reviews
from archive.findings.overview import findings_listed, summaries_of
from archive.findings.wording import WHAT_TO_DO
from archive.models import FindingTally, Job, Reason, Review, ReviewState
from archive.receipts.filters import Selection
from archive.receipts.lookup import find_receipt
from archive.receipts.pagination import PAGE_ROWS, page_of
from archive.rendering.counting import counted
from evidence.errors import quoted
from keys.models import Issuer

_SHOWN_RECEIPTS = _NAMED_FINDINGS = 10
_ABOUT = (
    "A review never changes a verdict. It is logged in your name, and only another review can correct it."
)


@admin_page("archive.view_receipt")
def findings(request: HttpRequest) -> HttpResponse:
    shown = request.GET.get("show", "")
    names = findings_listed(
        is_open=shown != "closed", assignee=actor_of(request) if shown == "mine" else None
    )
    page = Paginator(names, PAGE_ROWS).get_page(request.GET.get("page"))
    return render(
        request,
        "archive/findings/findings.html",
        title="Findings",
        shown=shown,
        page=page,
        findings=summaries_of(list(page)),
    )


@admin_page("archive.view_receipt")
def finding(request: HttpRequest, name: str) -> HttpResponse:
    form = ReviewForm(initial={"seen": reviews.Seen.now()})  # first, so that it covers no more than is shown
    if not (found := summaries_of([name])):
        messages.info(
            request, "That finding has no receipts any longer: their verdicts changed, or they were erased."
        )
        return redirect("admin:findings")
    summary, about = found[0], found[0].about
    latest = Review.objects.filter(receipt__flag__finding=name).order_by("-pk")[: reviews.AT_ONCE]
    page = page_of(Selection(finding=name, review=ReviewState.OPEN if summary.open else None), None)
    return render(
        request,
        "archive/findings/finding.html",
        title=Reason(about.reason).label,
        finding=summary,
        what_to_do=WHAT_TO_DO[Reason(about.reason)],
        issuer=Issuer.objects.filter(name=about.issuer).first(),
        rows=listed_rows(page.rows[:_SHOWN_RECEIPTS]),
        reviews=shown_reviews(latest),
        form=form,
    )


@admin_page("archive.view_receipt", reviews.REVIEWER, methods=GET_OR_POST)
def review_one(request: HttpRequest, receipt_id: str) -> HttpResponse:
    row = find_receipt(receipt_id)

    def record(given: Given) -> HttpResponse:
        reviews.review(Selection((row.digest,)), given["seen"], remark_of(given), actor_of(request))
        messages.success(request, "Your review is recorded.")
        return redirect(row)

    title = f"Review receipt {row.digest[:12]}"
    return form_page(request, ReviewForm, record, title=title, about=_ABOUT, button="Record the review")


@admin_page("archive.view_receipt", reviews.REVIEWER, methods=GET_OR_POST)
def review_many(request: HttpRequest) -> HttpResponse:
    selection = selection_of(request)

    def prepare(given: Given) -> Confirmation:
        remark = remark_of(given)
        remark.check()
        flags = reviews.flags_in(selection, given["seen"])
        counts = list(
            flags.values_list("finding", "state").annotate(Count("pk")).order_by("finding", "state")
        )
        if not (total := sum(count for *_, count in counts)):
            raise reviews.NotReviewed("None of these is in a finding, or all have changed since you began.")

        def carry_out() -> HttpResponse:
            done = reviews.review(selection, given["seen"], remark, actor_of(request))
            if isinstance(done, Job):
                return redirect("admin:job", done.pk)
            messages.success(request, f"Your review of {counted(done, 'receipt')} is recorded.")
            return redirect("admin:findings")

        what = [*_remark_in_words(remark, total), *_findings_in_words(counts)]
        what.append(
            "Receipts that have arrived, changed or been reviewed since you began are left as they are."
        )
        closed = sum(count for _, state, count in counts if state not in (ReviewState.OPEN, remark.state))
        warnings = (
            [f"This overrides how {counted(closed, 'receipt')} had been closed."]
            if closed and remark.state
            else []
        )
        return Confirmation(what, "Record the review", carry_out, warnings, basis=counts)

    about = [f"{selection.in_words()}. Those among them that are in no finding are left out.", _ABOUT]
    return confirmed_action(request, prepare, title="Review receipts", form_class=ReviewForm, about=about)


def _remark_in_words(remark: reviews.Remark, total: int) -> Iterator[str]:
    outcome = {None: "reviewed, and neither closed nor opened", ReviewState.OPEN.value: "opened again"}
    yield f"{counted(total, 'receipt')} will be {outcome.get(remark.state, f'closed as {remark.state}')}."
    if remark.assignee is not None:
        yield f"Assigned to: {remark.assignee or 'nobody'}."
    if remark.reference:
        yield f"Case reference: {quoted(remark.reference, 100)}."
    if remark.note:
        yield f"Your note: {remark.note}"


def _findings_in_words(counts: list[tuple[str, str, int]]) -> Iterator[str]:
    named = counts[:_NAMED_FINDINGS]
    titles = {
        each.finding: each.title
        for each in FindingTally.objects.filter(finding__in=[row[0] for row in named])
    }
    for name, state, count in named:
        yield f"{titles.get(name, '')}: {counted(count, 'receipt')}, now {ReviewState(state).label.lower()}."
    if rest := sum(count for *_, count in counts[_NAMED_FINDINGS:]):
        yield f"Other findings: {counted(rest, 'receipt')}."
