import json

import pytest
import rfc8785
from hypothesis import given, settings
from hypothesis import strategies as st

from evidence.base.canonical import canonicalize, canonicalize_blanking
from evidence.base.strict_json import parse_for_canonical_form, parse_json
from evidence.errors import Malformed

tricky_text = st.text() | st.text('\x00\x1f\x7f"\\/:,[1.e\u2028\ue000\uffff\U00010000\U0001f600')
scalars = (
    st.none()
    | st.booleans()
    | st.integers(-(2**53) + 1, 2**53 - 1)
    | st.floats(allow_nan=False, allow_infinity=False)
    | tricky_text
)
values = st.recursive(
    scalars, lambda inner: st.lists(inner) | st.dictionaries(tricky_text, inner), max_leaves=12
)


@settings(max_examples=400)
@given(values)
def test_the_quick_path_agrees_with_the_reference_library(value):
    assert canonicalize([value]) == rfc8785.dumps([value])


literals = st.sampled_from(
    [
        "0",
        "-0",
        "7",
        "1.0",
        "1e2",
        "0.1",
        "999999999999999",
        "9007199254740993",
        "1" + "0" * 25,
        "1e400",
        "null",
        '"é"',
        '"a:1.5"',
        '"\\""',
    ]
)
names = st.sampled_from(['"a"', '"b"', '"signature"', '"\uffff"', '"\U0001f600"', '"\\u0061"'])
spelled_objects = st.recursive(
    literals,
    lambda inner: (
        st.lists(inner, max_size=3).map(lambda items: f"[{','.join(items)}]")
        | st.lists(st.tuples(names, st.sampled_from([":", " : "]), inner).map("".join), max_size=3).map(
            lambda members: f"{{{','.join(members)}}}"
        )
    ),
    max_leaves=5,
).map(lambda value: f'{{"signature":"x","value":{value}}}')


@settings(max_examples=1500)
@given(spelled_objects)
def test_the_quick_parser_agrees_with_the_careful_one(text):
    """On floats, large integers, astral keys and repeated keys. Inside an array, nothing takes the quick way."""
    try:
        [careful] = parse_for_canonical_form(f"[{text}]")
    except Malformed:
        with pytest.raises(Malformed):
            parse_for_canonical_form(text)
    else:
        forms = canonicalize_blanking(parse_for_canonical_form(text), "signature")
        assert forms == [rfc8785.dumps(careful), rfc8785.dumps(careful | {"signature": ""})]


@given(values, st.sampled_from([None, 0, 2]), st.booleans())
def test_canonical_bytes_survive_any_spelling_and_being_read_again(value, indent, escaped):
    spelled = json.dumps([value], indent=indent, ensure_ascii=escaped)
    canonical = canonicalize(parse_for_canonical_form(spelled))
    assert canonical == rfc8785.dumps([value])
    assert canonicalize(parse_for_canonical_form(canonical.decode())) == canonical


@pytest.mark.parametrize(
    ("text", "canonical"),
    [
        ("[5, 5.0, 5e0, 50E-1, -0, -0.0]", "[5,5,5,5,0,0]"),
        ("[9007199254740992, -9007199254740992]", "[9007199254740992,-9007199254740992]"),
        ("[9223372036854776000, 1000000000000000000000]", "[9223372036854776000,1e+21]"),
        ('["\\ud83d\\ude00", "\\\\ud800"]', '["😀","\\\\ud800"]'),
    ],
)
def test_one_value_has_one_form(text, canonical):
    assert canonicalize(parse_for_canonical_form(text)).decode() == canonical


@pytest.mark.parametrize(
    ("text", "cause"),
    [
        ('{"a": {"b": 1, "\\u0062": 1}}', "'b' appears twice"),
        ('["\\ud800"]', "lone surrogate U.D800"),
        ('{"\\uDC00x": 1}', "lone surrogate U.DC00"),
        ("[9007199254740993]", "would change"),
        ("[-9007199254740993.0]", "would change"),
        ("[9223372036854775808]", "would change"),
        ("[9007199254740993e0]", "would change"),
        ("[1e400]", "too large"),
        (f"[{'9' * 5000}]", "too large"),
        ("[NaN]", "not a JSON number"),
        ("[-Infinity]", "not a JSON number"),
        ('{"a": 1,\n"b" 2}', "line 2, column 5"),
        ("[" * 65 + "]" * 65, "deeper than the limit of 64"),
        ("[" * 100_000, "deeper than the limit of 64"),
    ],
    ids=lambda value: value[:30],
)
def test_what_readers_could_disagree_on_is_refused_by_name(text, cause):
    with pytest.raises(Malformed, match=cause):
        parse_for_canonical_form(text)


def test_nesting_counts_levels_and_not_brackets():
    assert parse_json("[" * 64 + "]" * 64)
    assert len(parse_json(json.dumps([{"a": '[{\\"' * 100}] * 100))) == 100


def test_documents_that_are_not_canonicalized_keep_exact_integers():
    assert parse_json("[9223372036854775807]") == [2**63 - 1]
