"""The page of one receipt. It is verified afresh on every view; Re-verify also puts that on record."""

import json
from collections.abc import Callable
from functools import wraps
from typing import Any

from django.contrib import admin, messages
from django.core.exceptions import PermissionDenied
from django.http import HttpRequest, HttpResponse
from django.shortcuts import redirect
from django.template.response import TemplateResponse
from django.utils import timezone
from django.views.decorators.http import require_POST, require_safe

from archive import downloads
from archive.admin.badges import anchor_badge, verdict_badge, verdict_tone
from archive.lookup import NoSuchReceipt, find_receipt
from archive.models import VERDICT_LABELS, Receipt
from archive.reverify import reverify
from archive.steps import Result, explain
from archive.verifying import Checked, verify_one
from evidence.errors import AnchorholdError
from evidence.findings import Code
from evidence.history import KeyHistory
from evidence.report import MEANINGS
from evidence.times import readable_time

_SHOWN_CHARACTERS = 50_000
_SHOWN_VERIFICATIONS = 50

ReceiptView = Callable[[HttpRequest, Receipt], HttpResponse]


def receipt_view(*permissions: str) -> Callable[[ReceiptView], Callable[[HttpRequest, str], HttpResponse]]:
    def decorate(view: ReceiptView) -> Callable[[HttpRequest, str], HttpResponse]:
        @wraps(view)
        def guarded(request: HttpRequest, receipt_id: str) -> HttpResponse:
            if not request.user.has_perms(["archive.view_receipt", *permissions]):
                raise PermissionDenied
            try:
                return view(request, find_receipt(receipt_id))
            except AnchorholdError as error:
                context = admin.site.each_context(request) | {"title": "Not available", "problem": str(error)}
                status = 404 if isinstance(error, NoSuchReceipt) else 409
                return TemplateResponse(request, "archive/problem.html", context, status=status)

        return guarded

    return decorate


@require_safe
@receipt_view()
def show(request: HttpRequest, row: Receipt) -> HttpResponse:
    context = admin.site.each_context(request) | _describe(verify_one(row))
    return TemplateResponse(request, "archive/receipt.html", context)


@require_POST
@receipt_view("archive.reverify_receipt")
def reverify_now(request: HttpRequest, row: Receipt) -> HttpResponse:
    report = reverify(row, request.user.get_username()).report
    outcome = VERDICT_LABELS[report.verdict] + (
        ", but the log is damaged" if report.has(Code.LOG_DAMAGED) else ""
    )
    level = messages.SUCCESS if report.is_good else messages.WARNING
    messages.add_message(
        request, level, f"Re-verified from the stored bytes and recorded in your name: {outcome}."
    )
    return redirect(row)


@require_safe
@receipt_view()
def download(request: HttpRequest, row: Receipt) -> HttpResponse:
    return downloads.receipt_response(row)


@require_safe
@receipt_view()
def download_proof(request: HttpRequest, row: Receipt) -> HttpResponse:
    return downloads.proof_response(row)


def _describe(checked: Checked) -> dict[str, Any]:
    row, report, receipt, anchor = checked.row, checked.report, checked.receipt, checked.report.anchor
    steps = explain(checked)
    content = json.dumps(receipt.fields, indent=2, ensure_ascii=False) if receipt else ""
    verifications = row.verifications.order_by("-pk")[:_SHOWN_VERIFICATIONS]
    practice = anchor.is_practice
    return {
        "title": str(row),
        "row": row,
        "report": report,
        "verdict": VERDICT_LABELS[report.verdict],
        "tone": verdict_tone(report.verdict),
        "meaning": MEANINGS[report.verdict],
        "failed_steps": [step.title for step in steps if step.result is Result.FAILED],
        "warnings": sum(len(step.warnings) for step in steps) - report.has(Code.PRACTICE_ANCHOR),
        "checked_at": timezone.now(),
        "claimed": readable_time(receipt.issued_at_ms) if receipt else None,
        "proven": readable_time(anchor.header.time_ms) if anchor.header else None,
        "steps": steps,
        "keys": _key_rows(checked),
        "has_proof": receipt is not None and checked.standing.cover and checked.standing.cover.stamp,
        "content": content[:_SHOWN_CHARACTERS],
        "content_is_cut": len(content) > _SHOWN_CHARACTERS,
        "verifications": [
            (
                entry,
                verdict_badge(entry.verdict),
                anchor_badge(entry.anchor_status, entry.anchor_height, practice=practice),
            )
            for entry in verifications
        ],
    }


def _key_rows(checked: Checked) -> list[dict[str, Any]]:
    if checked.receipt is None or not isinstance(checked.history, KeyHistory):
        return []
    return [
        {
            "window": window,
            "signed": window.public_key == checked.report.public_key,
            "covers": window.covers(checked.receipt.issued_at_ms),
        }
        for window in sorted(checked.history.windows, key=lambda window: window.start_ms)
    ]
