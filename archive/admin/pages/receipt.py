"""The page of one receipt. It is verified afresh on every view; Re-verify also puts that on record."""

from django.contrib import messages
from django.http import HttpRequest, HttpResponse
from django.shortcuts import get_object_or_404, redirect

from archive import downloads
from archive.admin.receipt_details import describe
from archive.admin.uploads import the_file
from archive.admin.views import actor_of, admin_page, render
from archive.audit_trail import Action, record_looking
from archive.bundles.export import ExportRequest
from archive.ingest.stating import Stating, state_issuer
from archive.ingest.store import add_proof
from archive.jobs import start_export_once
from archive.models import VERDICT_LABELS
from archive.receipts.filters import Selection
from archive.receipts.lookup import ReceiptErased, as_id, find_receipt
from archive.receipts.received_proofs import file_bytes
from archive.verification.reverify import reverify
from archive.verification.verifier import verify_one
from evidence.base.limits import MAX_PROOF_BYTES
from evidence.findings import Code


@admin_page("archive.view_receipt")
def show(request: HttpRequest, receipt_id: str) -> HttpResponse:
    try:
        row = find_receipt(receipt_id)
    except ReceiptErased as erased:
        response = render(
            request, "archive/problem.html", title="Erased", problem=str(erased), erased=as_id(receipt_id)
        )
        response.status_code = 404
        return response
    record_looking(Action.RECEIPT_VIEWED, actor_of(request), row.digest)
    return render(request, "archive/receipt.html", **describe(request, verify_one(row)))


@admin_page("archive.view_receipt", "archive.reverify_receipt", methods=["POST"])
def reverify_now(request: HttpRequest, receipt_id: str) -> HttpResponse:
    checked = reverify(find_receipt(receipt_id), actor_of(request))
    report = checked.report
    outcome = VERDICT_LABELS[report.verdict] + (
        ", but the log is damaged" if report.has(Code.LOG_DAMAGED) else ""
    )
    level = messages.SUCCESS if report.is_good else messages.WARNING
    messages.add_message(
        request, level, f"Re-verified from the stored bytes and recorded in your name: {outcome}."
    )
    return redirect(checked.row)


@admin_page("archive.view_receipt")
def download(request: HttpRequest, receipt_id: str) -> HttpResponse:
    return downloads.receipt_response(find_receipt(receipt_id), actor_of(request))


@admin_page("archive.view_receipt")
def download_pdf(request: HttpRequest, receipt_id: str) -> HttpResponse:
    return downloads.pdf_response(receipt_id, actor_of(request))


@admin_page("archive.view_receipt", "archive.export_receipt", methods=["POST"])
def order_bundle(request: HttpRequest, receipt_id: str) -> HttpResponse:
    """It leads to the job's page, not to the file: that page gives the fingerprint, and warns of live tokens."""
    asked = ExportRequest(Selection((find_receipt(receipt_id).digest,)), actor_of(request))
    return redirect("admin:job", start_export_once(asked).pk)


@admin_page("archive.view_receipt")
def download_body(request: HttpRequest, receipt_id: str) -> HttpResponse:
    return downloads.body_response(find_receipt(receipt_id), actor_of(request))


@admin_page("archive.view_receipt", "archive.archive_receipt", methods=["POST"])
def name_issuer(request: HttpRequest, receipt_id: str) -> HttpResponse:
    row = find_receipt(receipt_id)
    state_issuer(row, Stating(request.POST.get("issuer", "").strip()), actor_of(request))
    messages.success(
        request, "Your statement is in the log, and the receipt is judged by that issuer's keys."
    )
    return redirect(row)


@admin_page("archive.view_receipt")
def download_proof(request: HttpRequest, receipt_id: str) -> HttpResponse:
    return downloads.proof_response(find_receipt(receipt_id), actor_of(request))


@admin_page("archive.view_receipt")
def download_received(request: HttpRequest, receipt_id: str, number: int, part: str) -> HttpResponse:
    link = get_object_or_404(find_receipt(receipt_id).received_proofs.all(), pk=number)
    name = f"{link.file_id}.txt" if link.file_id else downloads.file_name(link.receipt)
    action = Action.RECEIPT_DOWNLOADED if part == "file" else Action.PROOF_DOWNLOADED
    if part == "file" and link.file:
        response = downloads.download_response(file_bytes(link.file), "application/octet-stream", name)
    else:
        response = downloads.received_proof_response(link.proof, name)
    record_looking(action, actor_of(request), link.receipt.digest)
    return response


@admin_page("archive.view_receipt", "archive.archive_receipt", methods=["POST"])
def upload_proof(request: HttpRequest, receipt_id: str) -> HttpResponse:
    row = find_receipt(receipt_id)
    add_proof(row, the_file(request).read(MAX_PROOF_BYTES + 1), actor_of(request))
    messages.success(request, "The proof is kept. What it shows is under Proofs from elsewhere.")
    return redirect(row)
