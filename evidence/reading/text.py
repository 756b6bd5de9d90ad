"""Character encodings. This is the only place that turns a user's bytes into text."""

import codecs
import io
import re
from collections.abc import Iterator
from typing import Protocol

_CHUNK_BYTES = 256 * 1024
_MARKS = (
    (codecs.BOM_UTF32_LE, "utf-32-le"),
    (codecs.BOM_UTF32_BE, "utf-32-be"),
    (codecs.BOM_UTF16_LE, "utf-16-le"),
    (codecs.BOM_UTF16_BE, "utf-16-be"),
)
# Without a mark, the zero bytes in two leading ASCII characters give a wide encoding away.
_ZERO_PATTERNS = {"x000": "utf-32-le", "000x": "utf-32-be", "x0x0": "utf-16-le", "0x0x": "utf-16-be"}
_NOT_UTF8 = re.compile(r"[\udc80-\udcff]")
_HALF_A_CHARACTER = "\ud800"
BOM = "\ufeff"


class Readable(Protocol):
    def read(self, size: int, /) -> bytes: ...


class TextSource:
    """A byte stream as chunks of text with LF line ends."""

    def __init__(self, stream: Readable) -> None:
        self._stream = stream
        self.head = stream.read(_CHUNK_BYTES)
        self._wide_encoding = _wide_encoding(self.head)

    @property
    def is_wide(self) -> bool:
        return self._wide_encoding is not None

    def chunks(self) -> Iterator[str]:
        errors = "surrogatepass" if self.is_wide else "surrogateescape"
        characters = codecs.getincrementaldecoder(self._wide_encoding or "utf-8")(errors)
        decoder = io.IncrementalNewlineDecoder(characters, translate=True)
        data = self.head
        try:
            while data:
                yield decoder.decode(data)
                data = self._stream.read(_CHUNK_BYTES)
            yield decoder.decode(b"", final=True)
        except UnicodeDecodeError as error:
            # A wide file that was cut: keep what precedes the cut, and let the parser refuse the rest.
            yield error.object[: error.start].decode(error.encoding, errors) + _HALF_A_CHARACTER

    def settle(self, text: str) -> str:
        """Read an item that is not UTF-8 as Windows-1252. Its signature shows whether that was right."""
        if text.isascii() or self.is_wide or not _NOT_UTF8.search(text):
            return text
        return text.encode(errors="surrogateescape").decode("cp1252", errors="replace")


def decode_text(data: bytes) -> str:
    source = TextSource(io.BytesIO(data))
    return source.settle("".join(source.chunks()).lstrip(BOM).rstrip("\x00\x1a"))


def _wide_encoding(head: bytes) -> str | None:
    for mark, encoding in _MARKS:
        if head.startswith(mark):
            return encoding
    return _ZERO_PATTERNS.get("".join("x" if byte else "0" for byte in head[:4]))
