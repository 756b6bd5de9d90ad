"""Descriptions of bodies that routes read and write as bytes, which ninja cannot derive from types."""

from typing import Any

BYTES = {"schema": {"type": "string", "format": "binary"}}
_ANY_ROUTE = frozenset({401, 403, 429, 503})
BODY_ERRORS = _ANY_ROUTE | {400, 413, 415}
LOOKUP_ERRORS = _ANY_ROUTE | {404}


def takes(content: dict[str, Any]) -> dict[str, Any]:
    return {"requestBody": {"required": True, "content": content}}


def gives(*media_types: str) -> dict[str, Any]:
    content = {
        each: {"schema": {"type": "object"}} if each == "application/json" else BYTES for each in media_types
    }
    return {"responses": {200: {"description": "OK", "content": content}}}
