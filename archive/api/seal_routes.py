from django.http import HttpRequest, HttpResponse, JsonResponse
from ninja import Router
from ninja.errors import HttpError

from archive.access.tokens import Scope
from archive.api import schemas
from archive.api.base import BearerToken, actor_of
from archive.api.bodies import Body, json_body
from archive.api.openapi import BODY_ERRORS, BYTES, takes
from archive.attachments.upload import Upload
from archive.ingest import seal
from evidence.files.encryption import MAX_FILE_BYTES
from evidence.files.seal import FileFacts

router = Router(tags=["Seals"])


@router.post(
    "/seals",
    auth=BearerToken(Scope.SEAL),
    response={201: schemas.Sealed, BODY_ERRORS | {422}: schemas.Error},
    openapi_extra=takes(
        {
            "application/octet-stream": BYTES,
            "application/json": {"schema": schemas.FileDigest.model_json_schema()},
        }
    ),
)
def seal_file(request: HttpRequest, name: str = "", keep: bool = False, document: str = "") -> HttpResponse:
    """Issue and archive a seal. The archive's clock sets the time.

    With `name`, the body is the file. Without it, the body is JSON that gives the file's `name`,
    `sha256` and `size`, so that the file need not leave your machine. With `name` and `keep`, the file is
    stored encrypted, up to 10 GiB, as the next version of `document` or as a new document.
    """
    if (keep and not name) or (document and not keep):
        raise HttpError(422, "`keep` needs the file and its `name`, and `document` goes with `keep`.")
    if keep:
        body = Body(request, MAX_FILE_BYTES)
        with Upload(name, document) as upload:
            upload.write_all(body)
            sealed, attachment = upload.seal(actor_of(request))
        return JsonResponse(sealed.to_json() | attachment.to_json(), status=201)
    file = seal.measure(name, Body(request)) if name else _described_file(request)
    return JsonResponse(seal.seal(file, actor_of(request)).to_json(), status=201)


def _described_file(request: HttpRequest) -> FileFacts:
    if request.content_type != "application/json":
        raise HttpError(422, "Name the file that you send: /api/v1/seals?name=report.pdf.")
    given = json_body(request, schemas.FileDigest)
    return FileFacts(given.name, given.sha256.lower(), given.size)
