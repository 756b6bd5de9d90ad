"""A receipt's entry: a line for each value, such as `.claims.note<tab> refund inv 4711 `."""

from functools import lru_cache
from typing import NamedTuple

from archive.models import Receipt
from archive.search.values import names_of, values_of
from archive.search.words import folded, path_of, words_of

_LONGEST_REMEMBERED = 200


class Entry(NamedTuple):
    """A row of `SearchEntry`."""

    receipt_id: int
    names: str
    lines: str


def entry_of(row: Receipt) -> Entry:
    lines = dict.fromkeys(
        _remembered_line(field, text) if len(text) <= _LONGEST_REMEMBERED else line_of(field, text)
        for field, text in values_of(row)
    )
    names = "\n".join(folded(name) for _, name in names_of(row))
    return Entry(row.pk, names, "".join(lines))


def line_of(field: str, text: str) -> str:
    words = words_of(text)
    return f"{_remembered_path(field)}\t {' '.join(words)} \n" if words else ""


# Most fields and values come again in the next receipt.
_remembered_line, _remembered_path = lru_cache(8192)(line_of), lru_cache(1024)(path_of)
