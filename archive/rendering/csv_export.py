"""CSV that Excel opens properly, and in which others' text stays text."""

import csv
import io
from collections.abc import Iterable, Iterator, Sequence
from itertools import chain

_FORMULA_STARTS = tuple("=+-@\uff1d\uff0b\uff0d\uff20")


def csv_lines(header: Sequence[str] | None, rows: Iterable[Sequence[object]]) -> Iterator[str]:
    """Without a header, these are further rows for a file that has been begun."""
    if header:
        yield "\ufeff"  # without it, Excel reads UTF-8 as its local code page
    line = io.StringIO()
    writer = csv.writer(line, quoting=csv.QUOTE_ALL)
    for row in chain([header] if header else [], rows):
        writer.writerow(map(_cell, row))
        yield line.getvalue()
        line.seek(0)
        line.truncate()


def _cell(value: object) -> object:
    if not isinstance(value, str):
        return value
    text = (
        value
        if value.isprintable()
        else "".join(c if c.isprintable() or c in "\u200c\u200d" else " " for c in value)
    )
    return f"'{text}" if text.lstrip().startswith(_FORMULA_STARTS) else text
