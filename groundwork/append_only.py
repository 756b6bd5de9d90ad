"""Tables whose rows the database itself refuses to change or delete."""

from typing import Any

from django.apps import apps
from django.db import connection, models


class AppendOnly(models.Model):
    class Meta:
        abstract = True
        default_permissions = ("view",)


_POSTGRES_FUNCTION = """
CREATE OR REPLACE FUNCTION refuse_change() RETURNS trigger LANGUAGE plpgsql AS $$
BEGIN
    RAISE EXCEPTION '% is append-only', TG_TABLE_NAME USING ERRCODE = 'integrity_constraint_violation';
END $$
"""
_POSTGRES_TRIGGER = """
CREATE OR REPLACE TRIGGER {table}_no_{action} BEFORE {action} ON {table}
FOR EACH STATEMENT EXECUTE FUNCTION refuse_change()
"""
_SQLITE_TRIGGER = """
CREATE TRIGGER IF NOT EXISTS {table}_no_{action} BEFORE {action} ON {table}
BEGIN SELECT RAISE(ABORT, '{table} is append-only'); END
"""


def install_triggers(**_: Any) -> None:
    on_postgres = connection.vendor == "postgresql"
    template = _POSTGRES_TRIGGER if on_postgres else _SQLITE_TRIGGER
    with connection.cursor() as cursor:
        if on_postgres:
            cursor.execute(_POSTGRES_FUNCTION)
        for table, action in _guards():
            cursor.execute(template.format(table=table, action=action))


def unguarded_tables() -> list[str]:
    with connection.cursor() as cursor:
        if connection.vendor == "postgresql":
            cursor.execute("SELECT tgname FROM pg_trigger WHERE tgenabled <> 'D'")
        else:
            cursor.execute("SELECT name FROM sqlite_master WHERE type = 'trigger'")
        triggers = {name for (name,) in cursor.fetchall()}
    return sorted({table for table, action in _guards() if f"{table}_no_{action}" not in triggers})


def _guards() -> list[tuple[str, str]]:
    actions = ("update", "delete", "truncate") if connection.vendor == "postgresql" else ("update", "delete")
    tables = {model._meta.db_table for model in apps.get_models() if issubclass(model, AppendOnly)}
    existing = sorted(tables.intersection(connection.introspection.table_names()))
    return [(table, action) for table in existing for action in actions]
