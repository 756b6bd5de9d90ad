from django.db import DatabaseError
from django.http import HttpRequest, JsonResponse
from django.views.decorators.cache import never_cache
from django.views.decorators.http import require_safe

from anchoring.status import anchoring_status
from evidence.errors import AnchorholdError
from keys.identity import identity


@require_safe
@never_cache
def healthz(request: HttpRequest) -> JsonResponse:
    """Anchoring that waits is no failure: the archive still stores and verifies."""
    try:
        network, status = identity().network, anchoring_status()
    except (DatabaseError, AnchorholdError):
        return JsonResponse({"status": "failing"}, status=503)
    return JsonResponse(
        {"status": "ok", "network": network, "anchoring": status.stage, "message": status.obstacle}
    )
