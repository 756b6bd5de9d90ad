"""Retention, legal holds and erasure."""

import math
from collections.abc import Iterator
from datetime import timedelta
from typing import Any

from django import forms
from django.contrib import messages
from django.db.models import Count, Max, Min
from django.http import HttpRequest, HttpResponse
from django.shortcuts import redirect
from django.utils import timezone

from archive.admin.confirmation import Confirmation, confirmed_action
from archive.admin.forms import AdminForm
from archive.admin.selecting import selection_page
from archive.admin.views import GET_OR_POST, Given, actor_of, admin_page, form_page, render
from archive.models import Attachment, ErasureRequest, HeldReceipt, Hold, Receipt, Tally, Tombstone
from archive.receipts.counters import tally
from archive.receipts.filters import Selection
from archive.receipts.lookup import find_receipt
from archive.receipts.tombstones import describe_tombstone
from archive.records import erasure, retention_and_holds
from archive.rendering.counting import counted
from archive.rendering.local_times import local_minute
from evidence.base.times import to_ms
from evidence.errors import quoted
from evidence.key_history.tenants import PLACEHOLDER
from keys.models import Issuer

RECORDS = "archive.manage_records"
_YEAR = 365.25
_USUAL_YEARS = 10
_OFFERED_ISSUERS = 2000
_NOT_REACHED = "It does not reach backups, or bundles that were handed over."


class RetentionForm(AdminForm):
    issuer = forms.ChoiceField()
    length = forms.IntegerField(
        label="Keep its receipts for",
        min_value=1,
        max_value=10**6,
        help_text="From the day that each was received.",
    )
    unit = forms.ChoiceField(label="Counted in", choices=[("years", "Years"), ("days", "Days")])

    def __init__(self, *arguments: Any, **options: Any) -> None:
        super().__init__(*arguments, **options)
        # No receipt bears the name of a template, so a period for one would protect nothing.
        known = Issuer.objects.exclude(name__contains=PLACEHOLDER).values_list("name", flat=True)
        counts = dict.fromkeys(known, 0) | tally(Tally.Of.ISSUER, most=_OFFERED_ISSUERS)
        offered = [(name, f"{name} ({counted(counts[name], 'receipt')})") for name in sorted(counts) if name]
        self.fields["issuer"] = forms.ChoiceField(choices=[("", "Choose an issuer"), *offered])


class HoldForm(AdminForm):
    matter = forms.CharField(max_length=200, help_text="The case or inquiry. It stays in the log.")
    owner = forms.CharField(max_length=200, help_text="Who decides when it ends.")


class ReleaseForm(AdminForm):
    reason = forms.CharField(
        label="Why it can end",
        max_length=500,
        help_text="It stays in the log for ever, so name nobody in it.",
    )


class ErasureForm(AdminForm):
    ground = forms.CharField(max_length=500, help_text="It stays in the log for ever, so name nobody in it.")


@admin_page(RECORDS)
def records(request: HttpRequest) -> HttpResponse:
    asked = ErasureRequest.objects.select_related("receipt").defer("receipt__content").order_by("pk")[:100]
    holds = Hold.objects.filter(released_at=None).annotate(receipts=Count("heldreceipt")).order_by("pk")
    periods = retention_and_holds.retention_periods()
    return render(
        request,
        "archive/records.html",
        title="Holds, retention and erasure",
        periods=[(issuer, _period_in_words(days)) for issuer, days in periods.items()],
        holds=[
            (hold, Selection(**hold.selection).in_words(), hold.selection.get("ids") or ()) for hold in holds
        ],
        requests=[(each, retention_and_holds.obstacles_to_erasure(each.receipt)) for each in asked],
        tombstones=map(describe_tombstone, Tombstone.objects.order_by("-pk")[:20]),
    )


@admin_page(RECORDS, methods=GET_OR_POST)
def retain(request: HttpRequest) -> HttpResponse:
    def prepare(given: Given) -> Confirmation:
        issuer = given["issuer"]
        days = math.ceil(given["length"] * _YEAR) if given["unit"] == "years" else given["length"]
        current = retention_and_holds.check_retention(issuer, days)

        def carry_out() -> HttpResponse:
            covered = retention_and_holds.set_retention(issuer, days, actor_of(request))
            messages.success(request, f"The period is set. It covers {counted(covered, 'receipt')} so far.")
            return redirect("admin:records")

        what = [
            f"Receipts of {quoted(issuer, 200)} are kept for {_period_in_words(days)}.",
            _coverage(issuer, days),
            *([f"Until now the period was {_period_in_words(current)}."] if current else []),
            "Nobody can erase one within its period, and the period can never be shortened.",
        ]
        is_long = days > math.ceil(_USUAL_YEARS * _YEAR)
        warnings = [f"That is over {_USUAL_YEARS} years. Is there a digit too many?"] if is_long else []
        return Confirmation(what, "Set this period for good", carry_out, warnings, basis=current)

    about = "Within this period none of the issuer's receipts can be erased. It can be lengthened, but never shortened."
    return confirmed_action(
        request, prepare, title="Set a retention period", form_class=RetentionForm, about=[about]
    )


def _period_in_words(days: int) -> str:
    years = f"{days / _YEAR:,.1f}".removesuffix(".0")
    return counted(days, "day") + (f" (about {years} years)" if days > _YEAR + 30 else "")


def _coverage(issuer: str, days: int) -> str:
    found = Receipt.objects.filter(issuer=issuer).aggregate(
        count=Count("pk"), first=Min("received_at"), last=Max("received_at")
    )

    def end(received_at: Any) -> str:
        return f"{timezone.localtime(received_at + timedelta(days=days)):%Y-%m-%d}"

    later = f"One that arrives today is covered until {end(timezone.now())}."
    if not found["count"]:
        return f"It covers no receipt yet. {later}"
    first, last = end(found["first"]), end(found["last"])
    oldest = "" if first == last else f", the oldest of them until {first}"
    return f"It covers {counted(found['count'], 'receipt')} until {last}{oldest}. {later}"


@admin_page(RECORDS, methods=GET_OR_POST)
def hold(request: HttpRequest) -> HttpResponse:
    def place(selection: Selection, given: Given) -> HttpResponse:
        placed, count = retention_and_holds.place_hold(
            selection, given["matter"], given["owner"], actor_of(request)
        )
        messages.success(request, f"Hold {placed.pk} is in force. It covers {counted(count, 'receipt')} now.")
        return redirect("admin:records")

    about = "While it is in force, none of these can be erased. A hold on a filter also covers what matches it later."
    return selection_page(
        request, HoldForm, place, title="Place a legal hold", about=about, button="Place the hold"
    )


@admin_page(RECORDS, methods=GET_OR_POST)
def release(request: HttpRequest, number: int) -> HttpResponse:
    held, actor = retention_and_holds.hold_in_force(number), actor_of(request)
    waiting = retention_and_holds.check_releaser(held, actor)
    count = HeldReceipt.objects.filter(hold=held).count()
    about = [
        f"{held.placed_by} placed it on {local_minute(to_ms(held.placed_at))}, and {held.owner} owns it.",
        f"It is on: {Selection(**held.selection).in_words()}. That was {counted(count, 'receipt')} then.",
    ]

    def prepare(given: Given) -> Confirmation:
        def carry_out() -> HttpResponse:
            retention_and_holds.release_hold(number, actor, given["reason"])
            messages.success(request, f"Hold {number} is released.")
            return redirect("admin:records")

        what = [
            f"Hold {number}, for {quoted(held.matter, 200)}, ends.",
            *about,
            "Those receipts can then be erased, unless another hold or a retention period covers them.",
            f"Your reason: {given['reason']}",
        ]
        warnings = [
            f"{each.requested_by} has asked to erase receipt {each.receipt.digest[:12]}, which this hold protects."
            for each in waiting[:20]
        ]
        warnings += [f"So it is with {len(waiting) - 20:,} more."] if waiting[20:] else []
        return Confirmation(what, "Release the hold", carry_out, warnings, [each.pk for each in waiting])

    title = f"Release hold {number}, for {quoted(held.matter)}"
    return confirmed_action(request, prepare, title=title, form_class=ReleaseForm, about=about)


@admin_page(RECORDS, methods=GET_OR_POST)
def ask_for_erasure(request: HttpRequest, receipt_id: str) -> HttpResponse:
    row = find_receipt(receipt_id)

    def ask(given: Given) -> HttpResponse:
        erasure.request_erasure(row, given["ground"], actor_of(request))
        messages.success(request, "Requested. Nothing is erased until a second person approves.")
        for remark in erasure.remarks_on_twins([row])[:20]:
            messages.warning(request, remark)
        return redirect("admin:records")

    about = f"Erasure removes the receipt, its attachment and its reviews for good. {_NOT_REACHED}"
    title = f"Request the erasure of {row.digest[:12]}"
    return form_page(request, ErasureForm, ask, title=title, about=about, button="Request it")


@admin_page(RECORDS, methods=GET_OR_POST)
def erase(request: HttpRequest, receipt_id: str) -> HttpResponse:
    row, actor = find_receipt(receipt_id), actor_of(request)
    requests = erasure.requests_approved_with(row, actor)

    def carry_out() -> HttpResponse:
        erased = erasure.approve_erasure(row, actor, requests[0].pk)
        messages.success(request, "The receipt is erased, and a tombstone is in the log.")
        for remark in erased.remarks[:20]:
            messages.warning(request, remark)
        return redirect("admin:records")

    rows = [each.receipt for each in requests]
    what = [
        f"{counted(len(rows), 'receipt')} will be erased for good.",
        *(["They came in one file with its proof, so they can only go together."] if rows[1:] else []),
        *(sentence for each in requests[:20] for sentence in _what_goes(each)),
        f"Exports that are ready for download are deleted too. {_NOT_REACHED}",
    ]
    releases = [remark for each in requests for remark in retention_and_holds.remarks_on_releases(each)]
    confirmation = Confirmation(
        what,
        "Erase for good",
        carry_out,
        [*releases[:20], *erasure.remarks_on_twins(rows)[:20]],
        [each.pk for each in requests],
    )
    return confirmed_action(request, lambda _: confirmation, title=f"Erase {row.digest[:12]}")


def _what_goes(asked: ErasureRequest) -> Iterator[str]:
    row = asked.receipt
    about = f", about {quoted(row.subject)}" if row.subject else ""
    yield (
        f"Receipt {row.digest[:12]} of {quoted(row.issuer, 200)}{about}. {asked.requested_by} asked for that on "
        f"{local_minute(to_ms(asked.requested_at))}. Ground: {asked.ground}"
    )
    if kept := Attachment.objects.filter(receipt=row).first():
        yield f"Its attachment {quoted(kept.record.name)} goes with it."


@admin_page(RECORDS, methods=["POST"])
def decline_erasure(request: HttpRequest, receipt_id: str) -> HttpResponse:
    erasure.decline_erasure(find_receipt(receipt_id), actor_of(request))
    messages.success(request, "The request is declined, and the receipt stays.")
    return redirect("admin:records")
