"""What the full-text index holds of an entry, and what a search asks it for.

Terms are short checksums of a word, of two neighbours, and of a word with its field's name. So no text of a sender
or a user reaches the index's query language, no term is too long, and none needs a position. Two that collide cost
only a look at an entry.
"""

from collections.abc import Sequence
from dataclasses import dataclass
from functools import lru_cache
from itertools import pairwise
from zlib import crc32

from archive.search.entries import Entry

EVERY_ENTRY = "every"
TOO_MANY = "toomany"
"""In place of the terms of a huge entry, which every search then looks at."""
MOST_TERMS = 100_000  # a tsvector holds 1 MB
_PIECE_BYTES = 5
_LONGEST_REMEMBERED = 300


@dataclass(frozen=True, slots=True)
class Prefix:
    of: str


@dataclass(frozen=True, slots=True)
class AllOf:
    parts: Sequence["Wanted"]


@dataclass(frozen=True, slots=True)
class AnyOf:
    parts: Sequence["Wanted"]


Wanted = str | Prefix | AllOf | AnyOf


def terms_of(entry: Entry) -> str:
    terms = {EVERY_ENTRY}
    for name in entry.names.split("\n"):
        terms.update(_pieces(name))
    for line in entry.lines.split("\n"):
        terms.update(_remembered_terms(line) if len(line) <= _LONGEST_REMEMBERED else _line_terms(line))
    return " ".join(terms) if len(terms) <= MOST_TERMS else f"{EVERY_ENTRY} {TOO_MANY}"


def wanted_for_phrase(path: str, words: Sequence[str]) -> Wanted:
    terms = _pair_terms(words) + (_field_terms(path, words) if path else [])
    return AllOf(terms) if terms else _term(words[0])


def wanted_for_part_of_name(part: str) -> Wanted:
    last, pieces = len(part.encode()) - _PIECE_BYTES, _pieces(part)
    if last < 0:
        return Prefix(pieces[0])
    # Pieces that overlap would narrow it little, and each common one is slow to go through.
    return AllOf([*pieces[:last:_PIECE_BYTES], pieces[last]])


def spelled(wanted: Wanted, *, both: str, either: str, prefix: str) -> str:
    """In a query language that has these three operators."""
    if isinstance(wanted, str):
        return wanted
    if isinstance(wanted, Prefix):
        return wanted.of + prefix
    parts = dict.fromkeys(spelled(part, both=both, either=either, prefix=prefix) for part in wanted.parts)
    return f"({f' {both if isinstance(wanted, AllOf) else either} '.join(parts)})"


def _line_terms(line: str) -> list[str]:
    path, _, text = line.partition("\t")
    words = text.split()
    return [*map(_term, words), *_pair_terms(words), *_field_terms(path, words)]


_remembered_terms = lru_cache(8192)(_line_terms)


def _pair_terms(words: Sequence[str]) -> list[str]:
    return [_term(f"{first} {second}") for first, second in pairwise(words)]


def _field_terms(path: str, words: Sequence[str]) -> list[str]:
    leaf = path.rpartition(".")[2]
    return [_term(f"{leaf}:{word}") for word in words]


def _term(text: str) -> str:
    return f"{crc32(text.encode()) >> 8:06x}"


@lru_cache(2048)
def _pieces(name: str) -> list[str]:
    """From each byte on. The last ones are shorter."""
    digits = name.encode().hex()
    return [f"n{digits[at : at + 2 * _PIECE_BYTES]}" for at in range(0, len(digits), 2)]
