"""The database as JSON Lines, one file a table. SQLite and PostgreSQL read each other's."""

import base64
from collections.abc import Iterable, Iterator
from contextlib import contextmanager
from typing import Any

import orjson
from django.apps.registry import Apps
from django.core.management.color import no_style
from django.db import connection, models, transaction

from groundwork.batches import batched

_ROWS_IN_MEMORY = 20  # a row can hold 4 MiB
_NOT_KEPT = ("sessions", "axes")
_DERIVED = "archive.SearchEntry"


def tables_of(apps: Apps) -> list[type[models.Model]]:
    return [
        model
        for model in apps.get_models(include_auto_created=True)
        if model._meta.app_label not in _NOT_KEPT and model._meta.label != _DERIVED
    ]


def columns_of(model: type[models.Model]) -> list[str]:
    return [field.attname for field in model._meta.concrete_fields]


@contextmanager
def snapshot() -> Iterator[None]:
    """All reads inside see one moment, and no writer waits for them."""
    with connection.cursor() as cursor:
        if connection.vendor == "postgresql":
            with transaction.atomic():
                cursor.execute("SET TRANSACTION ISOLATION LEVEL REPEATABLE READ, READ ONLY")
                yield
            return
        cursor.execute("BEGIN DEFERRED")  # Django's own would take the write lock
        try:
            yield
        finally:
            cursor.execute("ROLLBACK")


def dump(model: type[models.Model]) -> Iterator[bytes]:
    """The first line names the columns."""
    yield orjson.dumps(columns_of(model), option=orjson.OPT_APPEND_NEWLINE)
    for row in model._base_manager.order_by("pk").values_list(*columns_of(model)).iterator(_ROWS_IN_MEMORY):
        yield orjson.dumps(row, lambda data: base64.b64encode(data).decode(), orjson.OPT_APPEND_NEWLINE)


def load(model: type[models.Model], lines: Iterable[bytes]) -> None:
    """`model` must be a migration's copy, since it is changed here."""
    lines = iter(lines)
    by_column = {field.attname: field for field in model._meta.concrete_fields}
    fields = [by_column[name] for name in orjson.loads(next(lines))]
    for field in fields:
        vars(field).update(auto_now=False, auto_now_add=False)
    for batch in batched(lines, weigh=len):
        rows = (zip(fields, orjson.loads(line), strict=True) for line in batch)
        model._base_manager.bulk_create(
            model(**{field.attname: _value(field, value) for field, value in row}) for row in rows
        )
    with connection.cursor() as cursor:
        for statement in connection.ops.sequence_reset_sql(no_style(), [model]):
            cursor.execute(statement)


def _value(field: "models.Field[Any, Any]", value: Any) -> Any:
    return base64.b64decode(value) if value is not None and isinstance(field, models.BinaryField) else value
