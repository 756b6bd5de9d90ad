from django.http import HttpRequest, HttpResponse, JsonResponse
from ninja import Router

from archive.access.tokens import Scope
from archive.api import schemas
from archive.api.base import BearerToken, actor_of
from archive.api.bodies import whole_body
from archive.api.openapi import BODY_ERRORS, takes
from evidence.base.limits import MAX_KEY_DOCUMENT_BYTES
from evidence.key_history.events import API_SOURCE
from evidence.key_history.facts import Channel
from keys.issuers.imports import import_document

router = Router(tags=["Keys"])


@router.post(
    "/key-documents",
    auth=BearerToken(Scope.KEYS),
    response={200: schemas.ImportedKeys, BODY_ERRORS | {422}: schemas.Error},
    openapi_extra=takes({"application/json": {"schema": {"type": "object"}}}),
)
def import_key_document(request: HttpRequest, issuer: str = "") -> HttpResponse:
    """Add an issuer's key document. Give `issuer` unless the document names its own.

    Changes that would hand out past time are stored as `held`. Only staff can accept them.
    """
    with whole_body(request) as body:
        data = body.read(MAX_KEY_DOCUMENT_BYTES + 1)
    result = import_document(
        data, issuer=issuer or None, source=API_SOURCE, actor=actor_of(request), channel=Channel.TOKEN
    )
    issuers = [
        {
            "issuer": imported.issuer,
            "new": imported.is_new,
            "snapshot": imported.snapshot,
            "held": imported.held,
            "findings": [note.to_json() for note in imported.keys.notes],
        }
        for imported in result.issuers
    ]
    return JsonResponse({"kind": result.kind, "issuers": issuers, "remarks": result.remarks})
