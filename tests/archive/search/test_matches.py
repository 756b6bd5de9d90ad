import unicodedata

import pytest

from archive.models import Receipt
from archive.search.matches import matches_in
from tests.support.samples import token


def shown(search, content, subject=""):
    row = Receipt(content=content, subject=subject, source="upload.jsonl")
    return [
        (match.field, "".join(f"<{text}>" if is_hit else text for text, is_hit in match.parts))
        for match in matches_in(row, search)
    ]


@pytest.mark.parametrize(
    ("search", "value", "excerpt"),
    [
        ("4711", "INV-4711, not 47110", "INV-<4711>, not 47110"),
        ("inv-4711", "see INV4711", "see <INV4711>"),
        ("strasse 5", "Große Straße 5", "Große <Straße> <5>"),
        ("ann", "Joann, Anna and Ann", "Joann, Anna and <Ann>"),
        ("zoe", unicodedata.normalize("NFD", "for Zoë."), "for <Zoë>."),
        ("小明", "给王小明先生", "给王<小明>先生"),
        ("note:12.50", 12.5, "<12.5>"),
        ("koch", "\u202eKoch\x1b", "[U+202E]<Koch>[U+001B]"),
        ("pin", f"{'a ' * 500}pin{' b' * 500}", f"…{'a ' * 20}<pin>{' b' * 20}…"),
        ("a", "a " * 500, f"{'<a> ' * 80}…"),
    ],
    ids=range(10),
)
def test_an_excerpt_marks_what_matched(search, value, excerpt):
    assert shown(search, token(note=value)) == [("claims.note", excerpt)]


def test_each_word_is_shown_once_and_only_a_few_values():
    content = token(a="one", b="one", c="two", d="three", e="four")
    assert [field for field, _ in shown("one two three four", content)] == [
        "claims.a",
        "claims.c",
        "claims.d",
    ]
    assert shown("b:one", content) == [("claims.b", "<one>")]


def test_a_part_of_a_name_is_shown_in_that_name():
    assert shown("ULLE", token(), subject="Frau Müller") == [("subject", "Frau M<ülle>r")]


def test_a_damaged_receipt_shows_what_is_left():
    assert (shown("koch", b"\xff Koch"), shown("zebra", b"")) == ([("content", "\ufffd <Koch>")], [])
