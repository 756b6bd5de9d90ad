"""Many rows at once. The ORM spends longer preparing each value than the database does storing it."""

from collections.abc import Callable, Iterable, Iterator, Sequence
from datetime import datetime
from typing import Any, TypeVar

from django.core.exceptions import EmptyResultSet
from django.db import connection, connections, models

from groundwork.batches import BATCH_ROWS
from groundwork.process_pool import Done, Task, on_all_cores

M = TypeVar("M", bound=models.Model)
MapFunction = Callable[[Callable[[Any], Any], Iterable[Any]], Iterable[Any]]
"""`map`, or in a command `spread_over_cores`."""


class FastIn(models.Lookup[Any]):
    """A filter like `column__in`, for plain numbers, text or bytes."""

    prepare_rhs = False

    def __init__(self, column: str, values: Iterable[Any]) -> None:
        super().__init__(models.F(column), list(values))

    def as_sql(self, compiler: Any, connection: Any) -> tuple[str, Any]:
        column, _ = self.process_lhs(compiler, connection)
        if not (values := self.rhs):
            raise EmptyResultSet
        if isinstance(first := values[0], int) and values == list(range(first, first + len(values))):
            return f"{column} BETWEEN %s AND %s", [first, values[-1]]
        if connection.vendor == "postgresql":
            return f"{column} = ANY(%s)", [_array_literal(values)]
        return f"{column} IN ({'%s,' * (len(values) - 1)}%s)", values


def _array_literal(values: list[Any]) -> str:
    """The driver is slow to write a long list."""
    if isinstance(values[0], bytes):
        items = [f"\\\\x{value.hex()}" for value in values]
    else:
        items = [str(value).replace("\\", "\\\\").replace('"', '\\"') for value in values]
    return '{"' + '","'.join(items) + '"}'


def stored_time(time: datetime | None) -> Any:
    return connection.ops.adapt_datetimefield_value(time)


def insert_rows(
    model: type[models.Model], columns: Sequence[str], rows: Iterable[Sequence[Any]], replacing: str = ""
) -> None:
    """Values must be as the driver takes them. `replacing` names the primary key, if old rows give way."""
    if not (rows := list(rows)):
        return
    table, names = model._meta.db_table, ", ".join(map(connection.ops.quote_name, columns))
    with connection.cursor() as cursor:
        if replacing:
            keys = [row[columns.index(replacing)] for row in rows]
            model._base_manager.filter(FastIn("pk", keys)).delete()
        if connection.vendor == "postgresql" and len(rows) > 1:
            types = {
                field.column: str(field.db_type(connection)).partition("(")[0]
                for field in model._meta.concrete_fields
            }
            statement = f"COPY {table} ({names}) FROM STDIN (FORMAT BINARY)"
            with connection.wrap_database_errors, cursor.copy(statement) as copy:
                copy.set_types([types[column] for column in columns])
                for row in rows:
                    copy.write_row(row)
        else:
            marks = ", ".join(["%s"] * len(columns))
            cursor.executemany(f"INSERT INTO {table} ({names}) VALUES ({marks})", rows)  # noqa: S608


def newest_number(model: type[models.Model], **equal: str) -> int | None:
    """The highest row number. For what each request asks: the ORM takes far longer to word that than to run it."""
    conditions = " AND ".join(["TRUE", *(f"{column} = %s" for column in equal)])
    with connection.cursor() as cursor:
        cursor.execute(f"SELECT MAX(id) FROM {model._meta.db_table} WHERE {conditions}", list(equal.values()))  # noqa: S608
        newest: int | None = cursor.fetchone()[0]
    return newest


def map_on_all_cores(work: Callable[[Task], Done], tasks: Iterable[Task]) -> Iterator[Done]:
    """`on_all_cores`, for work that uses the database."""
    return on_all_cores(work, tasks, _close_before_forking)


def _close_before_forking() -> bool:
    """Whether forked processes can use the database. They would not see a transaction that is open here."""
    if connection.in_atomic_block:
        return False
    connections.close_all()
    return True


def pages(rows: models.QuerySet[M], size: int = BATCH_ROWS) -> Iterator[list[M]]:
    """All rows in key order, with no OFFSET and no cursor held open between pages."""
    rows = rows.order_by("pk")
    page = list(rows[:size])
    while page:
        yield page
        page = list(rows.filter(pk__gt=page[-1].pk)[:size])
