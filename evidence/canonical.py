"""RFC 8785 canonical JSON."""

import re
from typing import Any

import orjson
import rfc8785

# Sorted orjson output is RFC 8785 except for the spelling of floats and of integers near 2^53, and
# for the order of keys with astral characters. A match inside a string only costs the slower path.
_FLOAT_OR_LONG_INTEGER = re.compile(rb"[:,\[]-?[0-9](?:[0-9]{15}|[0-9]*+[.eE])")
_ASTRAL = re.compile(rb"[\xf0-\xf4]")


def canonicalize(value: dict[str, Any] | list[Any]) -> bytes:
    """The canonical bytes of a value from `parse_for_canonical_form`, or of one that we built."""
    quick = orjson.dumps(value, option=orjson.OPT_SORT_KEYS)
    if _FLOAT_OR_LONG_INTEGER.search(quick) or (not quick.isascii() and _ASTRAL.search(quick)):
        return rfc8785.dumps(value)
    return quick
