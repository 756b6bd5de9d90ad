"""RFC 8785 canonical JSON."""

import re
from typing import Any

import orjson
import rfc8785

# Sorted orjson output is RFC 8785 except for the spelling of floats and of integers near 2^53, and
# for the order of keys with astral characters. A match inside a string only costs the slower path.
_FLOAT_OR_LONG_INTEGER = re.compile(rb":-?[0-9](?:[0-9]{15}|[0-9]*+[.eE])")
_BEFORE_VALUE = bytes.maketrans(b",[", b"::")  # a pattern that starts with one byte is found much faster
_ASTRAL = re.compile(rb"[\xf0-\xf4]")


class PlainObject(dict[str, Any]):
    """Freshly parsed, and known to hold no number but short integers."""

    __slots__ = ("sorted_json",)
    sorted_json: bytes


def canonicalize(value: dict[str, Any] | list[Any]) -> bytes:
    """The canonical bytes of a value from `parse_for_canonical_form`, or of one that we built."""
    quick = orjson.dumps(value, option=orjson.OPT_SORT_KEYS)
    return quick if _is_canonical(quick) else rfc8785.dumps(value)


def canonicalize_blanking(value: dict[str, Any], *names: str) -> list[bytes]:
    """The canonical bytes as it is, then with the first of its fields `names` empty, then the first two, …"""
    if isinstance(value, PlainObject):
        quick = value.sorted_json
        is_quick = quick.isascii() or _is_canonical(quick)
    else:
        quick = orjson.dumps(value, option=orjson.OPT_SORT_KEYS)
        is_quick = _is_canonical(quick)
    # Emptying a field cannot spoil the quick form.
    forms = [quick if is_quick else rfc8785.dumps(value)]
    value = value.copy()
    for name in names:
        value[name] = ""
        forms.append(orjson.dumps(value, option=orjson.OPT_SORT_KEYS) if is_quick else rfc8785.dumps(value))
    return forms


def has_only_short_integers(compact: bytes) -> bool:
    return _FLOAT_OR_LONG_INTEGER.search(compact.translate(_BEFORE_VALUE)) is None


def _is_canonical(quick: bytes) -> bool:
    return has_only_short_integers(quick) and (quick.isascii() or not _ASTRAL.search(quick))
