from collections import Counter
from collections.abc import Iterator
from io import BytesIO
from typing import Any

import orjson
import pydantic
from django.http import HttpRequest, HttpResponse, JsonResponse
from ninja.errors import HttpError, ValidationError

from archive import downloads, sealing
from archive.api import schemas
from archive.api.base import actor_of, api
from archive.api.bodies import Body, whole_body
from archive.ingest import ingest
from archive.lookup import find_receipt
from archive.verifying import verify_one
from evidence import ots
from evidence.reading.items import Item, read_items
from evidence.seal import FileFacts

__all__ = ["api"]

_JSON_LINES = "application/x-ndjson"
_BYTES = {"schema": {"type": "string", "format": "binary"}}
_ERRORS = frozenset({400, 401, 413, 415, 503})
_LOOKUP_ERRORS = frozenset({401, 404, 503})
_DIGEST_BYTES = 64 * 1024
# A report is a hundred times the size of the shortest bad line, so refusals must be bounded.
MAX_REFUSALS = 10_000


def _takes(content: dict[str, Any]) -> dict[str, Any]:
    return {"requestBody": {"required": True, "content": content}}


def _gives(*media_types: str) -> dict[str, Any]:
    return {"responses": {200: {"description": "OK", "content": dict.fromkeys(media_types, _BYTES)}}}


@api.post(
    "/receipts",
    response={frozenset({200, 201, 207, 422}): schemas.Ingested, _ERRORS: schemas.Error},
    openapi_extra=_takes({"application/json": {"schema": {"type": "object"}}, _JSON_LINES: _BYTES}),
)
def archive_receipts(request: HttpRequest) -> HttpResponse:
    """Archive one receipt, or many as JSON Lines. The reply has one report a line, in the same order.

    **201**: all are stored and some are new. **200**: all were stored already. **207**: some were refused
    as `malformed`, and the others are stored. **422**: all were refused. A receipt that fails
    verification is stored with its verdict. Sending anything twice is safe.
    """
    counts: Counter[str] = Counter()
    reports = BytesIO()

    def items(stream: Iterator[Item]) -> Iterator[tuple[str, Item]]:
        for item in stream:
            if counts["refused"] >= MAX_REFUSALS:
                yield "request", Item(item.line, fault="Too many items were refused. The rest was not read.")
                return
            yield "request", item

    with whole_body(request) as body:
        for outcome in ingest(items(read_items(body)), actor_of(request)):
            counts["refused" if outcome.is_refused else "new" if outcome.is_new else "known"] += 1
            reports.write(orjson.dumps(outcome.to_json(), option=orjson.OPT_APPEND_NEWLINE))
    if counts["refused"]:
        status = 422 if counts["refused"] == counts.total() else 207
    else:
        status = 201 if counts["new"] else 200
    return HttpResponse(
        reports.getvalue(), "application/json" if counts.total() == 1 else _JSON_LINES, status
    )


@api.post(
    "/seals",
    response={201: schemas.Sealed, _ERRORS | {422}: schemas.Error},
    openapi_extra=_takes(
        {
            "application/octet-stream": _BYTES,
            "application/json": {"schema": schemas.FileDigest.model_json_schema()},
        }
    ),
)
def seal_file(request: HttpRequest, name: str = "") -> HttpResponse:
    """Issue and archive a seal. The file is not kept, and the archive's clock sets the time.

    With `name`, the body is the file. Without it, the body is JSON that gives the file's `name`,
    `sha256` and `size`, so that the file need not leave your machine.
    """
    file = sealing.measure(name, Body(request)) if name else _described_file(request)
    return JsonResponse(sealing.seal(file, actor_of(request)).to_json(), status=201)


@api.get(
    "/receipts/{receipt_id}",
    response={200: None, _LOOKUP_ERRORS: schemas.Error},
    openapi_extra=_gives("application/json", "application/jose"),
)
def get_receipt(request: HttpRequest, receipt_id: str) -> HttpResponse:
    """The receipt's canonical bytes. Their SHA-256 is its id."""
    return downloads.receipt_response(find_receipt(receipt_id))


@api.get(
    "/receipts/{receipt_id}/proof",
    response={200: None, _LOOKUP_ERRORS | {409}: schemas.Error},
    openapi_extra=_gives(ots.MEDIA_TYPE),
)
def get_proof(request: HttpRequest, receipt_id: str) -> HttpResponse:
    """The OpenTimestamps proof of those bytes. **409** until a calendar holds the receipt."""
    return downloads.proof_response(find_receipt(receipt_id))


@api.get("/receipts/{receipt_id}/report", response={200: schemas.Report, _LOOKUP_ERRORS: schemas.Error})
def get_report(request: HttpRequest, receipt_id: str) -> HttpResponse:
    """The verdict, computed now from the stored bytes."""
    return JsonResponse(verify_one(find_receipt(receipt_id)).report.to_json())


def _described_file(request: HttpRequest) -> FileFacts:
    if request.content_type != "application/json":
        raise HttpError(422, "Name the file that you send: /api/v1/seals?name=report.pdf.")
    with whole_body(request) as body:
        try:
            given = schemas.FileDigest.model_validate_json(body.read(_DIGEST_BYTES))
        except pydantic.ValidationError as error:
            raise ValidationError(
                [{**fault, "loc": ("body", *fault["loc"])} for fault in error.errors()]
            ) from None
    return FileFacts(given.name, given.sha256.lower(), given.size)
