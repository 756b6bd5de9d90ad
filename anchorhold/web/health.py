"""For load balancers and monitoring."""

from functools import cache

from django.conf import settings
from django.db import Error as DatabaseFailure
from django.db import connection
from django.http import HttpRequest, HttpResponse, JsonResponse
from django.views.decorators.cache import never_cache
from django.views.decorators.http import require_safe
from prometheus_client import CONTENT_TYPE_PLAIN_0_0_4, generate_latest

from anchorhold.home import require_database
from anchoring.status import anchoring_status
from archive.access.tokens import Scope, find_token
from archive.operations.metrics import ArchiveCollector
from evidence.errors import AnchorholdError
from keys.store.identity import identity

_require_schema = cache(require_database)  # slow, and stays true


@require_safe
@never_cache
def healthz(request: HttpRequest) -> JsonResponse:
    """Anchoring that waits is no failure: the archive still stores and verifies."""
    try:
        network, status = identity().network, anchoring_status()
    except (DatabaseFailure, AnchorholdError):
        return JsonResponse({"status": "failing"}, status=503)
    return JsonResponse(
        {"status": "ok", "network": network, "anchoring": status.stage, "message": status.obstacle}
    )


@require_safe
@never_cache
def readyz(request: HttpRequest) -> JsonResponse:
    """Whether this process can take receipts. The broker is not needed for that."""
    try:
        _require_schema()
        identity()
        is_ready = settings.DJANGO_SECRET_FILE.exists() and not _is_read_only()
    except (DatabaseFailure, AnchorholdError):
        is_ready = False
    return JsonResponse({"status": "ready" if is_ready else "not ready"}, status=200 if is_ready else 503)


@require_safe
@never_cache
def metrics(request: HttpRequest) -> HttpResponse:
    scheme, _, secret = request.headers.get("Authorization", "").partition(" ")
    token = find_token(secret.strip()) if scheme.lower() == "bearer" else None
    if token is None or Scope.METRICS not in token.scopes.split():
        detail = {"detail": "Send a token with the scope 'metrics'."}
        return JsonResponse(detail, status=403 if token else 401, headers={"WWW-Authenticate": "Bearer"})
    return HttpResponse(generate_latest(ArchiveCollector()), CONTENT_TYPE_PLAIN_0_0_4)


def _is_read_only() -> bool:
    if connection.vendor != "postgresql":
        return False
    with connection.cursor() as cursor:
        cursor.execute("SHOW transaction_read_only")
        return bool(cursor.fetchone() == ("on",))
