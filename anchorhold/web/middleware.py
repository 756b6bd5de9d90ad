"""Who is asking, and how often."""

import ipaddress
from collections.abc import Callable
from contextlib import suppress

from django.conf import settings
from django.http import HttpRequest, HttpResponse, HttpResponseBase

from groundwork.rate_limits import TooManyRequests, count_request

View = Callable[[HttpRequest], HttpResponseBase]
# Probes must always be answered, and a token is counted where it is checked.
_NOT_COUNTED = ("/healthz", "/readyz", "/api/v1/")


def client_address(get_response: View) -> View:
    """Each of our proxies appends the address that it saw. What lies before those is the client's own claim."""

    def middleware(request: HttpRequest) -> HttpResponseBase:
        if settings.PROXIES:
            with suppress(IndexError, ValueError):
                seen = request.headers.get("X-Forwarded-For", "").split(",")[-settings.PROXIES]
                request.META["REMOTE_ADDR"] = str(ipaddress.ip_address(seen.strip()))
        return get_response(request)

    return middleware


def limit_strangers(get_response: View) -> View:
    def middleware(request: HttpRequest) -> HttpResponseBase:
        try:
            if not request.path.startswith(_NOT_COUNTED) and not request.user.is_authenticated:
                count_request(request.META.get("REMOTE_ADDR", ""), settings.PUBLIC_RATE_LIMIT)
        except TooManyRequests as error:
            headers = {"Retry-After": str(error.seconds)}
            return HttpResponse(str(error), "text/plain; charset=utf-8", status=429, headers=headers)
        return get_response(request)

    return middleware
