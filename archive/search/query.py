"""What a typed search means."""

import re
from dataclasses import dataclass

from django.db.models import Q

from archive.search.entries import Entry
from archive.search.numbers import spellings_of
from archive.search.terms import TOO_MANY, AllOf, AnyOf, Wanted, wanted_for_part_of_name, wanted_for_phrase
from archive.search.words import folded, path_of, words_of
from groundwork.fields import column_text

_QUOTES = re.compile("[“”„«»\uff02]")
_CONDITION = re.compile(r'(?:(?P<field>[^\s:="]+) ?[:=] ?)?(?:"(?P<quoted>[^"]*)"?|(?P<bare>[^\s"]+))')


@dataclass(frozen=True, slots=True)
class Phrase:
    """Words that follow each other in one value. With a path, in a field whose path ends so."""

    words: tuple[str, ...]
    path: str = ""

    def is_in(self, lines: str) -> bool:
        return self._text in lines and (not self.path or re.search(self._pattern, lines) is not None)

    def as_filter(self) -> Q:
        anywhere = Q(search_entry__lines__contains=self._text)
        return anywhere & Q(search_entry__lines__regex=self._pattern) if self.path else anywhere

    @property
    def _text(self) -> str:
        return f" {' '.join(self.words)} "

    @property
    def _pattern(self) -> str:
        return f"{re.escape(self.path)}\t[^\n]*{re.escape(self._text)}"


@dataclass(frozen=True, slots=True)
class Query:
    """An entry matches if it meets every condition, or if the whole search is part of one of its names."""

    conditions: tuple[tuple[Phrase, ...], ...]
    """Each is met by any one of its phrases."""
    part_of_name: str

    @classmethod
    def of(cls, search: str) -> "Query":
        typed = _CONDITION.finditer(_QUOTES.sub('"', search))
        conditions = (_phrases(each["field"], each["quoted"] or each["bare"] or "") for each in typed)
        return cls(tuple(dict.fromkeys(filter(None, conditions))), folded(column_text(search.strip())))

    def matches(self, entry: Entry) -> bool:
        met = [any(phrase.is_in(entry.lines) for phrase in phrases) for phrases in self.conditions]
        return bool(met and all(met)) or bool(self.part_of_name and self.part_of_name in entry.names)

    def as_filter(self) -> Q:
        """`matches`, for a query of receipts."""
        met = Q(*(Q(*map(Phrase.as_filter, phrases), _connector=Q.OR) for phrases in self.conditions))
        named = Q(search_entry__names__contains=self.part_of_name) if self.part_of_name else Q(pk__in=[])
        return met | named if self.conditions else named

    def wanted(self) -> Wanted:
        """The index holds this for every entry that matches, and for few others."""
        met = [
            AnyOf([wanted_for_phrase(phrase.path, phrase.words) for phrase in phrases])
            for phrases in self.conditions
        ]
        named = [wanted_for_part_of_name(self.part_of_name)] if self.part_of_name else []
        return AnyOf([TOO_MANY, *([AllOf(met)] if met else []), *named])


def _phrases(field: str | None, value: str) -> tuple[Phrase, ...]:
    path = path_of(field) if field else ""
    phrases = [Phrase(tuple(words_of(spelling)), path) for spelling in spellings_of(value)]
    if field:  # or the colon is part of the text, as in a URL or a time
        phrases.append(Phrase(tuple(words_of(f"{field}:{value}"))))
    return tuple(phrase for phrase in dict.fromkeys(phrases) if phrase.words)
