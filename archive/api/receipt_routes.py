from collections import Counter
from contextlib import ExitStack, nullcontext
from io import BytesIO
from tempfile import SpooledTemporaryFile

import orjson
from django.http import FileResponse, HttpRequest, HttpResponse, HttpResponseBase, JsonResponse
from ninja import Header, Query, Router
from ninja.errors import HttpError

from archive import downloads
from archive.access.tokens import Scope
from archive.api import schemas
from archive.api.base import BearerToken, actor_of
from archive.api.bodies import whole_body
from archive.api.openapi import BODY_ERRORS, BYTES, LONG_ADDRESS, LOOKUP_ERRORS, gives, takes
from archive.audit_trail import Action, record_looking
from archive.ingest.pipeline import Extras, ingest
from archive.ingest.stating import Stating
from archive.ingest.store import add_proof
from archive.receipts.filters import newest_row
from archive.receipts.listing import listed
from archive.receipts.lookup import find_receipt
from archive.receipts.pagination import INDEXED_FOR_A_PAGE, first_numbers, numbered
from archive.receipts.searching import Search
from archive.search.index import catch_up
from archive.search.matches import matches_in
from archive.verification.verifier import verify_one
from evidence.base.limits import MAX_PROOF_BYTES, MIB
from evidence.errors import quoted
from evidence.formats.jws.items import MAX_BODY_BYTES
from evidence.reading.containers import read_file
from evidence.timestamps import ots
from evidence.timestamps.rfc3161 import forms
from keys.issuers.imports import WrongIssuer

_JSON_LINES = "application/x-ndjson"
_REPLY_IN_MEMORY = 16 * MIB

router = Router(tags=["Receipts"])


@router.post(
    "/receipts",
    auth=BearerToken(Scope.INGEST),
    response={frozenset({200, 201, 207, 422}): schemas.Ingested, BODY_ERRORS: schemas.Error},
    openapi_extra=takes(
        {"application/json": {"schema": {"type": "object"}}, _JSON_LINES: BYTES, "application/zip": BYTES}
    ),
)
def archive_receipts(
    request: HttpRequest,
    issuer: str | None = Query(None, description="The issuer of those receipts that name none."),  # type: ignore[type-arg]
    signature: str | None = Header(  # type: ignore[type-arg]
        None, alias="X-JWS-Signature", description="A detached signature. The body is then what it signs."
    ),
) -> HttpResponseBase:
    """Archive one receipt, or many: JSON Lines, a ZIP file, a log, CSV, an e-mail. One report a line, in order.

    **201**: all are stored and some are new. **200**: all were stored already. **207**: some were refused
    as `malformed`, and the others are stored. **422**: all were refused. A receipt that fails
    verification is stored with its verdict. Sending anything twice is safe.
    """
    counts: Counter[str] = Counter()
    try:
        stating = Stating(issuer, may_correct=False) if issuer else None
    except WrongIssuer as error:  # 422 is for a reply of reports
        raise HttpError(400, str(error)) from None
    with whole_body(request) as body, ExitStack() as on_error:
        file = body if signature is None else BytesIO(signature.encode())
        extras = Extras(stating, None if signature is None else body.read(MAX_BODY_BYTES + 1))
        reports = on_error.enter_context(SpooledTemporaryFile(_REPLY_IN_MEMORY))
        for outcome in ingest(
            read_file("request", lambda: nullcontext(file), None), actor_of(request), extras, bounded=True
        ):
            counts["refused" if outcome.is_refused else "new" if outcome.is_new else "known"] += 1
            reports.write(orjson.dumps(outcome.to_json(), option=orjson.OPT_APPEND_NEWLINE))
        on_error.pop_all()
    if counts["refused"]:
        status = 422 if counts["refused"] == counts.total() else 207
    else:
        status = 201 if counts["new"] else 200
    media_type, size = "application/json" if counts.total() == 1 else _JSON_LINES, reports.tell()
    reports.seek(0)
    if size > _REPLY_IN_MEMORY:
        return FileResponse(reports, content_type=media_type, status=status)
    with reports:
        return HttpResponse(reports.read(), media_type, status)


@router.get(
    "/receipts",
    auth=BearerToken(Scope.READ),
    response={200: schemas.ReceiptPage, LOOKUP_ERRORS - {404} | {422}: schemas.Error},
    openapi_extra=LONG_ADDRESS,
)
def list_receipts(request: HttpRequest, query: Query[schemas.ReceiptQuery]) -> HttpResponse:
    """The receipts that match all the given filters, in the order in which they were stored. Times are ISO 8601.

    A search is never answered in part: while the index is far behind, the reply is **503**.
    """
    _refuse_unread_parameters(request)
    selection = query.selection()
    search = Search(selection.search) if selection.search else None
    # A receipt that arrives from now on may not be indexed, so it belongs to no page yet.
    stored = selection.filtered().filter(pk__gt=int(query.after or 0), pk__lte=newest_row())
    if search and (behind := catch_up(INDEXED_FOR_A_PAGE)):
        detail = f"{behind:,} receipts are not yet indexed for search. Ask again when a worker has done that."
        return JsonResponse({"detail": detail}, status=503, headers={"Retry-After": "10"})
    numbers = first_numbers(stored.order_by("pk"), search, query.limit + 1)
    record_looking(Action.RECEIPTS_LISTED, actor_of(request), "")
    rows = numbered(numbers[: query.limit], with_content=bool(search))
    items = [listed(row, matches_in(row, selection.search) if selection.search else []) for row in rows]
    return JsonResponse({"items": items, "next": str(numbers[-2]) if len(numbers) > query.limit else None})


def _refuse_unread_parameters(request: HttpRequest) -> None:
    """Otherwise a misspelled or repeated filter would silently select something else."""
    for name, values in request.GET.lists():
        if name not in schemas.ReceiptQuery.model_fields:
            raise HttpError(422, f"There is no filter {quoted(name)}.")
        if len(values) > 1 and name != "ids":
            raise HttpError(422, f"Give {quoted(name)} only once.")


@router.get(
    "/receipts/{receipt_id}",
    auth=BearerToken(Scope.READ),
    response={200: None, LOOKUP_ERRORS: schemas.Error},
    openapi_extra=gives(*downloads.MEDIA_TYPES.values()),
)
def get_receipt(request: HttpRequest, receipt_id: str) -> HttpResponse:
    """The receipt's canonical bytes. Their SHA-256 is its id."""
    return downloads.receipt_response(find_receipt(receipt_id), actor_of(request))


@router.get(
    "/receipts/{receipt_id}/proof",
    auth=BearerToken(Scope.READ),
    response={200: None, LOOKUP_ERRORS | {409}: schemas.Error},
    openapi_extra=gives(ots.MEDIA_TYPE),
)
def get_proof(request: HttpRequest, receipt_id: str) -> HttpResponse:
    """The OpenTimestamps proof of those bytes. **409** until a calendar holds the receipt."""
    return downloads.proof_response(find_receipt(receipt_id), actor_of(request))


@router.post(
    "/receipts/{receipt_id}/proof",
    auth=BearerToken(Scope.INGEST),
    response={200: schemas.Report, BODY_ERRORS | {404, 422}: schemas.Error},
    openapi_extra=takes(
        dict.fromkeys((ots.MEDIA_TYPE, *forms.MEDIA_TYPES.values(), "application/octet-stream"), BYTES)
    ),
)
def post_proof(request: HttpRequest, receipt_id: str) -> HttpResponse:
    """Add an OpenTimestamps proof or an RFC 3161 token of the canonical bytes. The earliest proven time counts."""
    with whole_body(request) as body:
        report = add_proof(find_receipt(receipt_id), body.read(MAX_PROOF_BYTES + 1), actor_of(request))
    return JsonResponse(report.to_json())


@router.get(
    "/receipts/{receipt_id}/report",
    auth=BearerToken(Scope.READ),
    response={200: schemas.Report, LOOKUP_ERRORS: schemas.Error},
)
def get_report(request: HttpRequest, receipt_id: str) -> HttpResponse:
    """The verdict, computed now from the stored bytes."""
    row = find_receipt(receipt_id)
    record_looking(Action.RECEIPT_VIEWED, actor_of(request), row.digest)
    return JsonResponse(verify_one(row).report.to_json())


@router.get(
    "/receipts/{receipt_id}/pdf",
    auth=BearerToken(Scope.READ),
    response={200: None, LOOKUP_ERRORS: schemas.Error},
    openapi_extra=gives(downloads.PDF),
)
def get_pdf(request: HttpRequest, receipt_id: str) -> HttpResponse:
    """One page for people: what it says, and the verdict, computed now. If it was erased: by whom, and why."""
    return downloads.pdf_response(receipt_id, actor_of(request))
