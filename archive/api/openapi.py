"""The API's docs page, and descriptions of bodies that ninja cannot derive from types."""

import json
from typing import Any

from django.http import HttpRequest, HttpResponse
from django.shortcuts import render
from ninja import NinjaAPI, Swagger

BYTES = {"schema": {"type": "string", "format": "binary"}}
_ANY_ROUTE = frozenset({401, 403, 429, 503})
BODY_ERRORS = _ANY_ROUTE | {400, 413, 415}
LOOKUP_ERRORS = _ANY_ROUTE | {404}
LONG_ADDRESS = {
    "responses": {
        414: {"description": "The web server takes an address of up to 4 kB.", "content": {"text/html": {}}}
    }
}


def takes(content: dict[str, Any]) -> dict[str, Any]:
    return {"requestBody": {"required": True, "content": content}}


def gives(*media_types: str) -> dict[str, Any]:
    content = {
        each: {"schema": {"type": "object"}} if each == "application/json" else BYTES for each in media_types
    }
    return {"responses": {200: {"description": "OK", "content": content}}}


class OfflineSwagger(Swagger):
    """With the scripts that ninja ships. By itself it would load them from a CDN."""

    def render_page(self, request: HttpRequest, api: NinjaAPI, **kwargs: Any) -> HttpResponse:
        settings = self.settings | {"url": self.get_openapi_url(api, kwargs), "validatorUrl": None}
        return render(request, self.template, {"swagger_settings": json.dumps(settings), "api": api})
