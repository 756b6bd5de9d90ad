from collections.abc import Callable

from django.http import HttpRequest, HttpResponseBase, JsonResponse

View = Callable[[HttpRequest], HttpResponseBase]


def json_errors(get_response: View) -> View:
    """Gives the API's one error shape also to errors that never reach a route, such as a wrong address."""

    def middleware(request: HttpRequest) -> HttpResponseBase:
        response = get_response(request)
        if (
            response.status_code < 400
            or not request.path.startswith("/api/")
            or "json" in response["Content-Type"]
        ):
            return response
        headers = {name: response[name] for name in ("Allow", "Retry-After") if name in response}
        return JsonResponse(
            {"detail": f"{response.reason_phrase}."}, status=response.status_code, headers=headers
        )

    return middleware
