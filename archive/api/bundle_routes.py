from typing import Any

from django.http import HttpRequest, HttpResponse, HttpResponseBase, JsonResponse
from ninja import Router
from ninja.errors import HttpError

from archive.access.tokens import Scope
from archive.api import schemas
from archive.api.base import BearerToken, actor_of, token_of
from archive.api.bodies import json_body
from archive.api.openapi import BODY_ERRORS, LOOKUP_ERRORS, gives, takes
from archive.bundles.export import ExportRequest
from archive.downloads import bundle_response
from archive.jobs import bundle_path, start_export
from archive.models import Job
from evidence.bundle.growth import as_note

_EXPORTER = BearerToken(Scope.EXPORT)

router = Router(tags=["Bundles"])


@router.post(
    "/bundles",
    auth=_EXPORTER,
    response={202: schemas.Bundle, BODY_ERRORS | {422}: schemas.Error},
    openapi_extra=takes({"application/json": {"schema": schemas.BundleOrder.model_json_schema()}}),
)
def order_bundle(request: HttpRequest) -> HttpResponse:
    """Have a worker build a bundle of the receipts that match all the given filters."""
    order = json_body(request, schemas.BundleOrder)
    _check_may_have(request, order.attachments)
    job = start_export(
        ExportRequest(
            order.selection(),
            actor_of(request),
            order.recipient or "",
            as_note(order.since.encode()).decode() if order.since else None,
            order.attachments,
            order.columns or (),
            order.even_if_empty,
            order.reviews,
        )
    )
    return JsonResponse(_describe(job), status=202, headers={"Location": f"{request.path}/{job.pk}"})


@router.get(
    "/bundles/{int:number}", auth=_EXPORTER, response={200: schemas.Bundle, LOOKUP_ERRORS: schemas.Error}
)
def get_bundle(request: HttpRequest, number: int) -> HttpResponse:
    """How far it has come. A token sees only the bundles that it ordered."""
    return JsonResponse(_describe(_own_job(request, number)))


@router.get(
    "/bundles/{int:number}/file",
    auth=_EXPORTER,
    response={200: None, LOOKUP_ERRORS | {409}: schemas.Error},
    openapi_extra=gives("application/zip"),
)
def download_bundle(request: HttpRequest, number: int) -> HttpResponseBase:
    """The ZIP file, for 7 days. **409** unless its state is `ready`."""
    job = _own_job(request, number)
    _check_may_have(request, job.options.get("attachments"))  # a revoked token's name can be given again
    return bundle_response(job, bundle_path(job), actor_of(request))


def _check_may_have(request: HttpRequest, attachments: str | None) -> None:
    if attachments == "clear" and Scope.FILES not in token_of(request).scopes.split():
        raise HttpError(403, f"Files in the clear need the scope '{Scope.FILES}'.")


def _own_job(request: HttpRequest, number: int) -> Job:
    job = Job.objects.filter(pk=number, kind=Job.Kind.EXPORT, actor=actor_of(request)).first()
    if job is None:
        raise HttpError(404, "This token ordered no such bundle.")
    return job


def _describe(job: Job) -> dict[str, Any]:
    state = "building" if job.finished_at is None else "failed" if "error" in job.result else "ready"
    state = "expired" if state == "ready" and not bundle_path(job).exists() else state
    outcome = {
        name: job.result.get(name)
        for name in (
            "id",
            "failing",
            "unanchored",
            "encrypted_files",
            "live_credentials",
            "fingerprint",
            "error",
            "complete",
            "erased",
            "completeness",
        )
    }
    return {
        "number": job.pk,
        "state": state,
        "receipts": job.result.get("receipts", job.total),
        "done": job.done,
        "warnings": job.result.get("warnings", []),
    } | outcome
