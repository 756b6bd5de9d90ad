"""Tables whose rows the database itself refuses to change or delete."""

from typing import Any, ClassVar

from django.apps import apps
from django.db import connection, models

from groundwork.db.transactions import write_transaction


class AppendOnly(models.Model):
    # The exceptions for erasure, as SQL conditions on OLD and NEW.
    deletable_if: ClassVar[str] = "FALSE"
    updatable_if: ClassVar[str] = "FALSE"

    class Meta:
        abstract = True
        default_permissions = ("view",)


_POSTGRES = (
    """
CREATE OR REPLACE FUNCTION {name}() RETURNS trigger LANGUAGE plpgsql AS $$
BEGIN
    IF {allowed} THEN RETURN {row}; END IF;
    RAISE EXCEPTION '{table} is append-only' USING ERRCODE = 'integrity_constraint_violation';
END $$;
CREATE OR REPLACE TRIGGER {name} BEFORE {action} ON {table} FOR EACH {each} EXECUTE FUNCTION {name}()
""",
)
_SQLITE = (
    "DROP TRIGGER IF EXISTS {name}",
    """
CREATE TRIGGER {name} BEFORE {action} ON {table} WHEN NOT ({allowed})
BEGIN SELECT RAISE(ABORT, '{table} is append-only'); END
""",
)


def install_triggers(**_: Any) -> None:
    """Replaces whatever is there, in one transaction, so that no writer finds a table unguarded."""
    statements = _POSTGRES if connection.vendor == "postgresql" else _SQLITE
    with write_transaction(), connection.cursor() as cursor:
        for name, (table, action, allowed) in _guards().items():
            kind = {
                "row": "NEW" if action == "update" else "OLD",
                "each": "STATEMENT" if action == "truncate" else "ROW",
            }
            for statement in statements:
                cursor.execute(
                    statement.format(name=name, table=table, action=action, allowed=allowed, **kind)
                )


def lift_triggers_for_migration(plan: list[Any] | None = None, **_: Any) -> None:
    """SQLite cannot rebuild a table that another table's trigger names."""
    if plan and connection.vendor == "sqlite":
        with connection.cursor() as cursor:
            for name in _guards():
                cursor.execute(f"DROP TRIGGER IF EXISTS {name}")


def unguarded_tables() -> list[str]:
    with connection.cursor() as cursor:
        if connection.vendor == "postgresql":
            cursor.execute("SELECT tgname FROM pg_trigger WHERE tgenabled <> 'D'")
        else:
            cursor.execute("SELECT name FROM sqlite_master WHERE type = 'trigger'")
        triggers = {name for (name,) in cursor.fetchall()}
    return sorted({table for name, (table, _, _) in _guards().items() if name not in triggers})


def _guards() -> dict[str, tuple[str, str, str]]:
    existing = set(connection.introspection.table_names())
    guards: dict[str, tuple[str, str, str]] = {}
    for model in apps.get_models():
        if issubclass(model, AppendOnly) and (table := model._meta.db_table) in existing:
            actions = {"update": model.updatable_if, "delete": model.deletable_if}
            actions |= {"truncate": "FALSE"} if connection.vendor == "postgresql" else {}
            guards |= {
                f"{table}_no_{action}": (table, action, allowed) for action, allowed in actions.items()
            }
    return guards
