"""The ways in which a receipt may spell a number that someone typed."""

import re

from archive.search.words import folded

_NUMBER = re.compile(r"[-+$€£¥]?([0-9]{1,30})(?:[.,]([0-9]{1,30}))?[$€£¥]?")
_GROUPED = re.compile(r"[-+$€£¥]?([1-9][0-9]{0,2}(?:[.,' ][0-9]{3}){1,9})(?:[.,]([0-9]{1,2}))?[$€£¥]?")
_WIDEST_FILLED = 10


def spellings_of(typed: str) -> list[str]:
    """As typed, and for a number also with and without its groups of thousands and its trailing zeros."""
    spellings = [typed]
    for number in filter(None, (form.fullmatch(folded(typed)) for form in (_NUMBER, _GROUPED))):
        whole, fraction = re.sub("[^0-9]", "", number[1]), (number[2] or "").rstrip("0")
        if number.re is _NUMBER and number[2] == "000" and _GROUPED.fullmatch(number[0]):
            continue  # 5,000 is not five
        wholes = [whole] if whole.startswith("0") else [whole, f"{int(whole):,}"]
        endings = [f".{fraction.ljust(places, '0')}" for places in (1, 2, 3, 4)] if fraction else [""]
        spellings += [each + ending for each in wholes for ending in endings]
    if re.fullmatch("[1-9][0-9]{2,}", typed):  # invoice numbers are often filled up with zeros
        spellings += [typed.zfill(width) for width in range(len(typed) + 1, _WIDEST_FILLED + 1)]
    return spellings
