"""Every value of a receipt, as text, under the dotted path of its field."""

from contextlib import suppress
from decimal import Decimal
from typing import Any

from archive.models import Receipt
from evidence.base.strict_json import parse_json
from evidence.errors import Malformed
from evidence.formats import parse_stored

SOURCE_COLUMNS = ("id", "subject", "source", "content")
# A receipt with one long name above many values must not take the name's length for each of them.
_LONGEST_PATH = 200

Value = tuple[str, str]


def values_of(row: Receipt) -> list[Value]:
    values: list[Value] = []
    _collect(values, "", _fields(row.content))
    return values + names_of(row)


def names_of(row: Receipt) -> list[Value]:
    """These are found by any part, not only by whole words."""
    return [("subject", str(row.subject)), ("source", str(row.source))]


def _fields(content: bytes) -> dict[str, Any]:
    try:
        receipt = parse_stored(content)
    except Malformed:  # damaged in the store, and what is left of it should still be found
        return {"content": content.decode(errors="replace")}
    if receipt.body is not None and isinstance(body := receipt.fields.get("body"), str):
        with suppress(Malformed):
            return receipt.fields | {"body": parse_json(body)}
    return receipt.fields


def _collect(values: list[Value], path: str, value: Any) -> None:
    if isinstance(value, str):
        values.append((path, value))
    elif isinstance(value, dict):
        for name, inner in value.items():
            if inner == {}:  # the name is all that it says, as with the type of a security event
                values.append((path, name))
            else:
                _collect(values, (f"{path}.{name}" if path else name)[-_LONGEST_PATH:], inner)
    elif isinstance(value, list):
        for inner in value:
            _collect(values, path, inner)
    elif value is not None:
        values.append((path, f"{Decimal(repr(value)):f}" if isinstance(value, float) else str(value).lower()))
