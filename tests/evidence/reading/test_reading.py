import json
import textwrap
import tracemalloc
from contextlib import suppress
from io import BytesIO

import pytest
from hypothesis import given, settings
from hypothesis import strategies as st

from evidence.base.limits import MAX_RECEIPT_BYTES, MIB
from evidence.errors import Malformed
from evidence.formats import parse_item
from evidence.reading.items import read_items
from tests.support.samples import KEY_SET, envelope, token

A, B = envelope(note="Zoë’s café", parts=[{"n": 1}, {"n": [2]}]), envelope(amount=2)  # noqa: RUF001
T, U = token(sub="t"), token(sub="u")


def read(data):
    """Each item's canonical bytes, or (line, message)."""
    results = []
    for item in read_items(BytesIO(data)):
        try:
            results.append(parse_item(item).content)
        except Malformed as error:
            results.append((item.line, str(error)))
    return results


def shape(data):
    return [result[0] if isinstance(result, tuple) else result for result in read(data)]


def indented(receipt, indent=2):
    return json.dumps(json.loads(receipt), indent=indent, ensure_ascii=False).encode()


def wrapped(text, width=64):
    return "\n".join(text.decode()[start : start + width] for start in range(0, len(text), width)).encode()


LAYOUTS = {
    "lines": b"\n".join([A, T, B, U]),
    "blank lines and spaces": b"\n \n\t" + b"  \n\n ".join([A, T, B, U]) + b" \n\n",
    "indented, one after another": b"\n".join([indented(A), wrapped(T), indented(B, 0), wrapped(U, 76)]),
    "compact array": b'[%s,"%s",%s,"%s"]' % (A, T, B, U),
    "indented array": json.dumps([json.loads(A), T.decode(), json.loads(B), U.decode()], indent=4).encode(),
    "quoted tokens and commas": b'%s,\n"%s",\n%s,\n"%s"' % (A, T, B, U),
}


@pytest.mark.parametrize("layout", LAYOUTS)
@pytest.mark.parametrize(
    "encoding", ["utf-8", "utf-8-sig", "utf-16", "utf-16-le", "utf-16-be", "utf-32", "cp1252"]
)
@pytest.mark.parametrize("line_end", ["\n", "\r\n", "\r"])
def test_the_way_of_saving_changes_nothing(layout, encoding, line_end):
    assert read(LAYOUTS[layout].decode().replace("\n", line_end).encode(encoding)) == [A, T, B, U]


@pytest.mark.parametrize("chunk", [4, 7, 64])
@pytest.mark.parametrize("layout", LAYOUTS)
def test_chunk_boundaries_change_nothing(monkeypatch, layout, chunk):
    monkeypatch.setattr("evidence.reading.text._CHUNK_BYTES", chunk)
    assert read(LAYOUTS[layout].replace(b"\n", b"\r\n")) == [A, T, B, U]


@pytest.mark.parametrize("width", range(4, 140))
def test_tokens_wrapped_at_any_width_stay_apart(width):
    assert read(b"\n".join([wrapped(T, width), wrapped(U, width)])) == [T, U]


def test_files_joined_with_their_byte_order_marks():
    assert read(b"".join(b"\xef\xbb\xbf" + receipt + b"\n" for receipt in (A, T, B))) == [A, T, B]


@pytest.mark.parametrize("receipt", [B, A.replace(b"\xc3\xab", b"e"), T])
def test_a_line_cut_at_any_point_costs_no_other(receipt):
    for length in range(1, len(receipt) - 90):
        assert shape(b"\n".join([U, receipt[:length], B, U])) == [U, 2, B, U], length


@pytest.mark.parametrize(
    "bad", [b"hello", B + b"}", B + b" x", b'{"a":}', b"[1]", b"[" * 5000, T + b" hello", b"\x00a"]
)
def test_a_broken_line_is_one_fault(bad):
    assert shape(b"\n".join([A, bad, B])) == [A, 2, B]


def test_a_broken_indented_document_is_one_fault_with_its_place():
    broken = indented(A).replace(b'"decide",', b'"decide"')
    first, second = read(b"\n\n" + broken + b"\n" + indented(B))
    assert (first[0], second) == (3, B)
    assert "line 5, column 3" in first[1]


@pytest.mark.parametrize(
    "bad", [b'{"a": tru, "b": "]"}', b'{"a":%s}' % (b"[" * 3000 + b"]" * 3000), b"7", b'{"a":1,"a":2}']
)
def test_a_broken_array_element_costs_no_other(bad):
    assert shape(b"[%s,%s,%s]" % (A, bad, B)) == [A, 1, B]


def test_an_unclosed_element_of_an_indented_array_costs_no_other():
    elements = [textwrap.indent(indented(receipt).decode(), "  ").encode() for receipt in (A, B)]
    assert shape(b"[\n" + elements[0][:-1] + b",\n" + elements[1] + b"\n]") == [2, B]


def test_an_array_that_was_cut_says_so():
    *receipts, (_, message) = read(b"[%s,%s" % (A, B))
    assert receipts == [A, B]
    assert "never closed" in message


def test_a_cut_utf_16_file_keeps_its_whole_receipts():
    assert shape((A + b"\n" + B).decode().encode("utf-16")[:-3]) == [A, 2]


def test_the_size_limit_is_exact():
    spare = MAX_RECEIPT_BYTES - len(envelope(note=""))
    assert [len(content) for content in read(envelope(note="x" * spare))] == [MAX_RECEIPT_BYTES]
    for note in ("x" * (spare + 1), "é" * (spare // 2 + 1)):
        assert "4 MiB" in read(envelope(note=note))[0][1]


@pytest.mark.parametrize("pattern", [b'%s\n{"a":"%s"}\n%s', b'[%s,{"a":"%s"},%s]', b"%s\neyJ%s\n%s"])
def test_an_oversized_item_is_passed_over_in_bounded_memory(pattern):
    data = pattern % (A, b"x" * 60 * MIB, B)
    tracemalloc.start()
    first, (_, message), last = read(data)
    peak = tracemalloc.get_traced_memory()[1]
    tracemalloc.stop()
    assert (first, last) == (A, B)
    assert "4 MiB" in message
    assert peak < 40 * MIB


@pytest.mark.parametrize(
    ("data", "name"),
    [
        (b"%PDF-1.7\n{\n", "a PDF"),
        (b"-----BEGIN PRIVATE KEY-----\nMC4C\n-----END PRIVATE KEY-----\n", "a private key"),
        (b'{"kty": "OKP", "d": "secret"}', "a private key"),
        (KEY_SET, "a key set"),
        (b"<!doctype html>\n<p>502</p>", "a web page"),
        (b"\x00OpenTimestamps\x00\x00Proof", "an OpenTimestamps proof"),
        (bytes(range(256)), "binary data"),
        (b" \r\n", "empty"),
        (b"[]", "empty"),
        (b"some\nlines\nof prose", "not a receipt"),
    ],
)
def test_other_files_are_named_for_what_they_look_like(data, name):
    [(_, message)] = read(data)
    assert name in message


@settings(max_examples=500)
@given(
    st.lists(
        st.sampled_from([A, T, b"\n", b"\xff\xfe", *(bytes([c]) for c in b'{}[]",:\\ .e\x00\xe9')])
        | st.binary()
    )
)
def test_any_input_ends_in_receipts_or_faults(pieces):
    items = list(read_items(BytesIO(b"".join(pieces))))
    assert items
    for item in items:
        with suppress(Malformed):
            assert parse_item(item).content in (A, T) or item.text.startswith(T.decode())


@pytest.mark.parametrize(
    "bad", [b'[{"x":1', b'["oops', b"<error>" + b"x" * 300_000, b'{"cut": "her'], ids=range(4)
)
def test_no_kind_of_bad_first_line_swallows_the_rest(bad):
    for lines in ([A, T, B], [b'"%s"' % T, b'"%s"' % U]):
        receipts = [result for result in read(b"\n".join([bad, *lines])) if isinstance(result, bytes)]
        assert receipts == [line.strip(b'"') for line in lines]


def test_a_cut_first_element_of_an_array_costs_no_other():
    assert shape(b"[%s,\n%s,\n%s]" % (A[:200], A, B)) == [1, A, B]
