from django.http import HttpRequest, JsonResponse
from django.views.decorators.cache import cache_control
from django.views.decorators.http import conditional_page, require_safe

from keys.publication import cycles_key_set


@require_safe
@conditional_page
@cache_control(public=True, max_age=60)
def cycles_jwks(request: HttpRequest) -> JsonResponse:
    return JsonResponse(cycles_key_set(), json_dumps_params={"indent": 2})
