from typing import Any

from django.db import models

TEXT_LENGTH = 500


class BytesField(models.BinaryField[bytes, bytes]):
    """Always reads back as bytes. SQLite lets text into any column, and an audit must survive that."""

    def select_format(self, compiler: Any, sql: str, params: Any) -> tuple[str, Any]:
        return (f"CAST({sql} AS BLOB)" if compiler.connection.vendor == "sqlite" else sql), params


def column_text(text: str) -> str:
    """Anyone's text, as PostgreSQL can store and index it. For finding things, never for judging them."""
    if len(text) <= TEXT_LENGTH and text.isascii() and "\x00" not in text:
        return text
    return text[:TEXT_LENGTH].replace("\x00", "\ufffd").encode(errors="replace").decode()
