"""Text as searches spell it: without case, accents, width or invisible characters."""

import re
import unicodedata
from collections.abc import Callable

# Unicode does not take these for a plain letter with an accent.
_PLAIN_LETTERS = str.maketrans(
    dict(zip("øłđðħŧ\u0131", "olddhti", strict=True)) | {"æ": "ae", "œ": "oe", "þ": "th", "\u02bc": "'"}
)
# They show nothing, or only stretch a word, and yet count as letters or marks.
_FILLERS = re.compile("[\u034f\u0640\u115f\u1160\u17b4\u17b5\u180b-\u180f\ufe00-\ufe0f\U000e0100-\U000e01ef]")
# Thai, Lao, Tibetan, Myanmar, Khmer, Japanese, Chinese and Korean: no space need stand beside a name.
_UNSPACED = re.compile(
    "[\u0e00-\u109f\u1780-\u17ff\u3005-\u9fff\uac00-\ud7af\uf900-\ufaff\U00020000-\U0003ffff]"
)
_RUN = re.compile("[0-9]+|[^0-9]+")
_HEX = re.compile("[0-9a-f]+")


class _Spellings(dict[int, str]):
    """A table for `str.translate` that learns each character when it first meets it."""

    def __init__(self, spell: Callable[[str], str]) -> None:
        self._spell = spell

    def __missing__(self, code: int) -> str:
        self[code] = self._spell(chr(code))
        return self[code]


def _fold_character(character: str) -> str:
    parts = unicodedata.normalize("NFKD", unicodedata.normalize("NFKD", character).casefold())
    kept = (
        str(unicodedata.decimal(part, part))
        for part in _FILLERS.sub("", parts)
        if not unicodedata.combining(part) and unicodedata.category(part) != "Cf"
    )
    return unicodedata.normalize("NFC", "".join(kept)).translate(_PLAIN_LETTERS)


def _space_character(character: str) -> str:
    def spaced(part: str) -> str:
        category = unicodedata.category(part)
        if category[0] in "LMN":
            return f" {part} " if _UNSPACED.match(part) else part
        return f" {part} " if category == "So" and part != "\ufffd" else " "

    return "".join(map(spaced, _fold_character(character)))


_FOLDED, _SPACED = _Spellings(_fold_character), _Spellings(_space_character)


def composed(text: str) -> str:
    return unicodedata.normalize("NFC", text)


def folded(text: str) -> str:
    return composed(text).translate(_FOLDED)


def spaced(text: str) -> str:
    """Folded, with a space for whatever parts two words."""
    return composed(text).translate(_SPACED)


def words_of(text: str) -> list[str]:
    words = []
    for word in spaced(text).split():
        words += [word] if word.isalpha() or word.isdigit() else _parts(word)
    return words


def _parts(word: str) -> list[str]:
    """`INV4711` and the `04T10` of a time are taken apart. A hash, where letters and digits take turns, is not."""
    runs = _RUN.findall(word)
    return runs if len(runs) <= (2 if _HEX.fullmatch(word) else 3) else [word]


def path_of(field: str) -> str:
    """`claims.given_name` and `Claims.givenName` both become `.claims.givenname`."""
    return "".join(f".{spaced(name).replace(' ', '')}" for name in field.split("."))
