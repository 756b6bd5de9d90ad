from django.http import HttpRequest, HttpResponse
from django.views.decorators.cache import never_cache
from django.views.decorators.http import require_safe

from anchoring.log.checkpoints import latest_checkpoint

_TEXT = "text/plain; charset=utf-8"


@require_safe
@never_cache
def checkpoint(request: HttpRequest) -> HttpResponse:
    latest = latest_checkpoint()
    if latest is None:
        return HttpResponse("No checkpoint has been signed yet.\n", _TEXT, status=404)
    return HttpResponse(latest.note, _TEXT)
