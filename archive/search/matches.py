"""Where a search matched a receipt, for a person to see."""

import re
from bisect import bisect_right
from collections.abc import Callable, Iterator
from itertools import accumulate
from typing import NamedTuple

from archive.models import Receipt
from archive.search.entries import line_of
from archive.search.query import Phrase, Query
from archive.search.values import names_of, values_of
from archive.search.words import composed, folded, spaced
from evidence.base.visible import visible

MOST_MATCHES = 3
_CONTEXT = 40
_LONGEST_EXCERPT = 160

_Span = tuple[int, int]


class Match(NamedTuple):
    field: str
    parts: list[tuple[str, bool]]
    """An excerpt of the value, safe to show. True marks what matched."""

    @property
    def excerpt(self) -> str:
        return "".join(text for text, _ in self.parts)


def matches_in(receipt: Receipt, search: str) -> list[Match]:
    """The first value for each word of the search. None if only the receipt's id matched."""
    query = Query.of(search)
    matches, unshown = list[Match](), list(query.conditions)
    for field, text in values_of(receipt):
        if not unshown or len(matches) == MOST_MATCHES:
            break
        line = line_of(field, text)
        found = [phrase for phrases in query.conditions for phrase in phrases if phrase.is_in(line)]
        still_unshown = [phrases for phrases in unshown if set(phrases).isdisjoint(found)]
        if still_unshown != unshown:
            matches.append(_match(field, text, "|".join(map(_pattern, found)), spaced))
        unshown = still_unshown
    if query.part_of_name and (unshown or not matches) and len(matches) < MOST_MATCHES:
        named = [(field, name) for field, name in names_of(receipt) if query.part_of_name in folded(name)]
        return [
            _match(field, name, re.escape(query.part_of_name), folded) for field, name in named
        ] or matches
    return matches


def _pattern(phrase: Phrase) -> str:
    before, after = (
        "[0-9]" if edge.isdigit() else "[^0-9 ]" for edge in (phrase.words[0][0], phrase.words[-1][-1])
    )
    return f"(?<!{before}){' *'.join(map(re.escape, phrase.words))}(?!{after})"


def _match(field: str, text: str, pattern: str, spell: Callable[[str], str]) -> Match:
    text = composed(text)
    return Match(
        visible(field), [(visible(part), is_hit) for part, is_hit in _excerpt(text, pattern, spell) if part]
    )


def _excerpt(text: str, pattern: str, spell: Callable[[str], str]) -> Iterator[tuple[str, bool]]:
    spans = _spans(text, pattern, spell)
    first = next(spans, (0, 0))
    at = max(first[0] - _CONTEXT, 0)
    end, opening = at + _LONGEST_EXCERPT, "…" if at else ""
    span: _Span | None = first
    while span and span[0] < end:
        yield opening + text[at : span[0]], False
        start, at, opening = max(span[0], at), min(span[1], end), ""
        yield text[start:at], True
        span = next(spans, None)
    end = min(at + _CONTEXT, end)
    yield text[at:end] + ("…" if end < len(text) else ""), False


def _spans(text: str, pattern: str, spell: Callable[[str], str]) -> Iterator[_Span]:
    """Found in the spelling of searches, and given as places in the text itself."""
    spellings = {character: spell(character) for character in set(text)}
    pieces = [spellings[character] for character in text]
    ends = range(1, len(text) + 1) if text.isascii() else list(accumulate(map(len, pieces)))
    for found in re.finditer(pattern, "".join(pieces)):
        yield bisect_right(ends, found.start()), bisect_right(ends, found.end() - 1) + 1
