import zlib
from typing import Any

from django.db import models

TEXT_LENGTH = 500


class BytesField(models.BinaryField[bytes, bytes]):
    """Always reads back as bytes. SQLite lets text into any column, and an audit must survive that."""

    def select_format(self, compiler: Any, sql: str, params: Any) -> tuple[str, Any]:
        return (f"CAST({sql} AS BLOB)" if compiler.connection.vendor == "sqlite" else sql), params


class RowNumberField(models.BigIntegerField[int, int]):
    """A primary key that SQLite keeps its rows by. With the type `bigint` it would need an index beside them."""

    def db_type(self, connection: Any) -> str | None:
        return "integer" if connection.vendor == "sqlite" else super().db_type(connection)


def text_checksum(text: str) -> int:
    """Indexed in place of a random text: a small index stays quick to add to."""
    return zlib.crc32(text.encode()) >> 1


def column_text(text: str) -> str:
    """Anyone's text, as PostgreSQL can store and index it. For finding things, never for judging them."""
    if len(text) <= TEXT_LENGTH and text.isascii() and "\x00" not in text:
        return text
    return text[:TEXT_LENGTH].replace("\x00", "\ufffd").encode(errors="replace").decode()
