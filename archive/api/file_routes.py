from django.http import HttpRequest, HttpResponse, HttpResponseBase, JsonResponse
from ninja import Router
from ninja.errors import HttpError

from archive.access.tokens import Scope
from archive.api import schemas
from archive.api.base import BearerToken, actor_of, token_of
from archive.api.bodies import Body, json_body
from archive.api.openapi import BODY_ERRORS, BYTES, LOOKUP_ERRORS, gives, takes
from archive.attachments.download import attachment_of, open_for
from archive.attachments.grants import release_key
from archive.attachments.upload import Upload, refuse_if_sealed
from archive.downloads import file_response
from archive.receipts.lookup import find_receipt
from evidence.base.encoding import to_base64url
from evidence.base.times import iso_time
from evidence.files.encryption import MAX_FILE_BYTES

router = Router(tags=["Attachments"])


@router.post(
    "/receipts/{receipt_id}/attachment",
    auth=BearerToken(Scope.INGEST),
    response={201: schemas.Kept, BODY_ERRORS | {404, 422}: schemas.Error},
    openapi_extra=takes({"application/octet-stream": BYTES}),
)
def attach_file(request: HttpRequest, receipt_id: str, name: str, document: str = "") -> HttpResponse:
    """Keep the body, encrypted, with a receipt. If the receipt seals a file, it must be that one.

    **403** if `document` has a version that the archive sealed, unless the token may also `seal`.
    """
    row, body = find_receipt(receipt_id), Body(request, MAX_FILE_BYTES)
    may_seal = Scope.SEAL in token_of(request).scopes.split()
    if not may_seal:
        refuse_if_sealed(document)  # before gigabytes are sent
    with Upload(name, document) as upload:
        upload.write_all(body)
        return JsonResponse(upload.attach(row, actor_of(request), may_seal=may_seal).to_json(), status=201)


@router.get(
    "/receipts/{receipt_id}/attachment",
    auth=BearerToken(Scope.FILES),
    response={200: None, LOOKUP_ERRORS: schemas.Error},
    openapi_extra=gives("application/octet-stream"),
)
def get_file(request: HttpRequest, receipt_id: str) -> HttpResponseBase:
    """The attachment, checked against its hash before the first byte is sent."""
    attachment = attachment_of(find_receipt(receipt_id))
    return file_response(attachment, open_for(attachment, actor_of(request)))


@router.post(
    "/request-key",
    auth=BearerToken(Scope.UNLOCK),
    response={200: schemas.ReleasedKey, BODY_ERRORS | {422}: schemas.Error},
    openapi_extra=takes({"application/json": {"schema": schemas.KeyOrder.model_json_schema()}}),
)
def request_key(request: HttpRequest) -> HttpResponse:
    """The key of one version of a document. The archive looks its time up; the caller cannot name one."""
    order = json_body(request, schemas.KeyOrder)
    released = release_key(token_of(request), order.document, order.version)
    if released is None:
        raise HttpError(403, "This token is not for that document and version, or there is no such version.")
    attachment, key = released
    answer = {
        "id": attachment.receipt.digest,
        "created_at": iso_time(attachment.created_at_ms),
        "key": to_base64url(key),
    }
    return JsonResponse(attachment.to_json() | answer, headers={"Cache-Control": "no-store"})
