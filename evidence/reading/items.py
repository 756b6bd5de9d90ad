"""Splits a stream into the texts of single receipts, in bounded memory.

A file may hold one receipt, JSON Lines, a JSON array, indented documents one after another, or
tokens that may be wrapped over lines. A broken item is passed on as it is, for the parser to name
its fault, and reading goes on with the next one.
"""

import json
import re
from collections.abc import Iterable, Iterator
from dataclasses import dataclass

from evidence.limits import MAX_RECEIPT_BYTES, RECEIPT_TOO_LARGE
from evidence.reading.cursor import Cursor
from evidence.reading.lookalikes import lookalike
from evidence.reading.text import BOM, Readable, TextSource

_LOOKAHEAD = MAX_RECEIPT_BYTES + 1024
_GAP = re.compile(rf"[\s,\x00\x1a\u200b{BOM}]+")
_SPACE = re.compile(r"\s+")
_REST_OF_LINE = re.compile(r"[^\n]+")
_ARRAY_OF_RECEIPTS = re.compile(r'\[\s*[{"\]]')
_END_OF_ITEM = re.compile(r"[^\S\n]*(,[^\S\n]*)?([\n{\x00\x1a\ufeff]|\Z)")
_PLAIN_IN_STRING = re.compile(r'[^"\\\n]+')
_PLAIN_IN_VALUE = re.compile(r'[^"\[\]{},\n]+')
_OPENERS = re.compile(r"[\[{]+")

_TOKEN_START = re.compile(r"e[wy][A-Za-z0-9_-]")
_TOKEN_PIECE = re.compile(r"[A-Za-z0-9_.-]+")
_WHOLE_TOKEN = re.compile(r"e[wy][\w-]*+\.[\w-]++\.[\w-]{86}", re.ASCII)
_TOKEN_HEADERS = ("eyJhbGci", "eyJ0eXAi", "eyJraWQi")  # {"alg"  {"typ"  {"kid"
_SIGNATURE_CHARACTERS = 86

# Only finds where a value ends, so numbers are measured and not converted.
_SCANNER = json.JSONDecoder(parse_int=len, parse_float=len)


@dataclass(frozen=True, slots=True)
class Item:
    line: int
    text: str = ""
    fault: str | None = None
    """Why there is no text to parse."""


def read_items(stream: Readable) -> Iterator[Item]:
    """Yields at least one item: an input without a receipt is itself a fault."""
    source = TextSource(stream)
    cursor = Cursor(source.chunks())
    cursor.skip(_GAP)
    if name := lookalike(source.head, cursor.peek(4096)):
        yield Item(1, fault=f"This is not a receipt. It looks like {name}.")
        return
    empty = True
    for item in _top_level(cursor):
        empty = False
        yield Item(item.line, source.settle(item.text), item.fault)
    if empty:
        yield Item(1, fault="There is no receipt in this input: it is empty.")


def _top_level(cursor: Cursor) -> Iterator[Item]:
    while start := cursor.peek(3):
        line = cursor.line
        if start[0] == "[" and _ARRAY_OF_RECEIPTS.match(cursor.peek(1024)):
            yield from _array(cursor)
        elif _TOKEN_START.match(start):
            yield _gather(line, _token(cursor))
        elif start[0] not in '{["':
            yield _gather(line, _prose(cursor))
        elif (length := _value_length(cursor)) and _END_OF_ITEM.match(cursor.peek(length + 256), length):
            yield _gather(line, [cursor.take(length)])
        else:
            yield _gather(line, _broken_lines(cursor))
        cursor.skip(_GAP)


def _array(cursor: Cursor) -> Iterator[Item]:
    cursor.take(1)
    cursor.skip(_GAP)
    while (start := cursor.peek(1)) not in ("]", ""):
        line = cursor.line
        if length := _value_length(cursor):
            yield _gather(line, [cursor.take(length)])
        elif start == "{" and cursor.column < 64 and line > 1:
            yield _gather(line, _broken_element(cursor, indent=cursor.column))
        else:
            yield _gather(line, _broken_element(cursor, indent=None))
        cursor.skip(_GAP)
    if not cursor.take(1):
        yield Item(
            cursor.line, fault="The JSON array is never closed, so receipts may be missing from its end."
        )


def _gather(line: int, pieces: Iterable[str]) -> Item:
    kept, length = [], 0
    for piece in pieces:
        length += len(piece)
        if length <= MAX_RECEIPT_BYTES:
            kept.append(piece)
    return Item(line, "".join(kept)) if length <= MAX_RECEIPT_BYTES else Item(line, fault=RECEIPT_TOO_LARGE)


def _value_length(cursor: Cursor) -> int | None:
    """The length of the valid JSON value at the cursor. Looks no further ahead than it must."""
    reach = 2048
    while True:
        text = cursor.peek(reach)
        try:
            return _SCANNER.raw_decode(text)[1]
        except RecursionError:
            return None
        except json.JSONDecodeError as error:
            ran_out = error.msg.startswith("Unterminated") or error.pos > reach - len("\\ud83d\\ude00")
            if not ran_out or len(text) < reach or reach == _LOOKAHEAD:
                return None
        reach = min(reach * 4, _LOOKAHEAD)


def _broken_lines(cursor: Cursor) -> Iterator[str]:
    """Everything up to the next line that can begin an item of its own."""
    indent = cursor.column if cursor.peek_line(256).strip() in ("{", "[") else None
    while True:
        yield from cursor.take_run(_REST_OF_LINE)
        gap = "".join(piece[:256] for piece in cursor.take_run(_SPACE))
        start = cursor.peek(1)
        if not start or (start not in '"}],' and (indent is None or cursor.column <= indent)):
            return
        yield gap


def _broken_element(cursor: Cursor, indent: int | None) -> Iterator[str]:
    """An array element up to its closing bracket or, in an indented array, to the next element."""
    depth = 0
    while start := cursor.peek(1):
        if start == '"':
            yield from _string(cursor)
        elif start in "[{":
            for openers in cursor.take_run(_OPENERS):
                depth += len(openers)
                yield openers
        elif start in ",]" and depth <= 0:
            return
        elif start in ",]}":
            depth -= start != ","
            yield cursor.take(1)
        elif start == "\n":
            yield from cursor.take_run(_SPACE)
            if indent is not None and cursor.column <= indent and cursor.peek(1) in ("{", "]"):
                return
        else:
            yield from cursor.take_run(_PLAIN_IN_VALUE)


def _string(cursor: Cursor) -> Iterator[str]:
    yield cursor.take(1)
    yield from cursor.take_run(_PLAIN_IN_STRING)
    while cursor.peek(1) == "\\":
        yield cursor.take(2)
        yield from cursor.take_run(_PLAIN_IN_STRING)
    if cursor.peek(1) == '"':
        yield cursor.take(1)


def _prose(cursor: Cursor) -> Iterator[str]:
    """Lines that are neither JSON nor a token make one item, not one each."""
    yield from cursor.take_run(_REST_OF_LINE)
    cursor.skip(_GAP)
    while (start := cursor.peek(3)) and start[0] not in "{[" and not _TOKEN_START.match(start):
        if start.startswith('"ey'):
            return
        cursor.skip(_REST_OF_LINE)
        cursor.skip(_GAP)


def _token(cursor: Cursor) -> Iterator[str]:
    dots = signature_length = 0
    while True:
        for piece in cursor.take_run(_TOKEN_PIECE):
            dots += piece.count(".")
            signature_length = len(piece.rpartition(".")[2]) + (0 if "." in piece else signature_length)
            yield piece
        rest = cursor.peek_line(256)
        if rest.strip(" \t\xa0,\x00\x1a") and not _TOKEN_START.match(rest.lstrip(f" \t,{BOM}")):
            yield from cursor.take_run(_REST_OF_LINE)
            return
        if dots >= 2 and signature_length >= _SIGNATURE_CHARACTERS:
            return
        cursor.skip(_SPACE)
        if not _continues_token(cursor.peek_line(_LOOKAHEAD).strip(), dots, signature_length):
            return


def _continues_token(line: str, dots: int, part_length: int) -> bool:
    if not _TOKEN_PIECE.fullmatch(line) or dots + line.count(".") > 2 or _WHOLE_TOKEN.fullmatch(line):
        return False
    starts_claims = dots == 1 and part_length == 0
    return starts_claims or not line.startswith(_TOKEN_HEADERS)
