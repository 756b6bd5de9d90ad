"""Key documents. A new kind is one module and one entry in `_KINDS`."""

from dataclasses import dataclass
from typing import Any

from evidence.errors import Malformed
from evidence.history import IssuerKeys
from evidence.key_documents import cycles_jwks
from evidence.limits import MAX_KEY_DOCUMENT_BYTES
from evidence.reading.text import decode_text
from evidence.strict_json import parse_json

_KINDS = (cycles_jwks,)


@dataclass(frozen=True, slots=True)
class KeyDocument:
    kind: str
    fields: dict[str, Any]
    statements: tuple[IssuerKeys, ...]


def is_key_document(fields: dict[str, Any]) -> bool:
    return any(kind.recognizes(fields) for kind in _KINDS)


def parse_key_document(data: bytes) -> KeyDocument:
    if len(data) > MAX_KEY_DOCUMENT_BYTES:
        raise Malformed("The key document is larger than the limit of 4 MiB.")
    fields = parse_json(decode_text(data))
    for kind in _KINDS:
        if isinstance(fields, dict) and kind.recognizes(fields):
            return KeyDocument(kind.NAME, fields, tuple(kind.parse(fields)))
    raise Malformed(
        "This is not a key document that we know: " + ", ".join(kind.NAME for kind in _KINDS) + "."
    )
