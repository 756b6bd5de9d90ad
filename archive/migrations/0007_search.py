from typing import Any

import django.db.models.deletion
from django.db import migrations, models


def prepare_postgres(apps: Any, schema_editor: Any) -> None:
    """SQLite's full-text tables are made as the archive grows."""
    if schema_editor.connection.vendor != "postgresql":
        return
    # Rows of the usual size stay uncompressed, since searches read thousands of them.
    for statement in (
        "CREATE TABLE archive_searchterms (receipt_id bigint NOT NULL, terms tsvector NOT NULL) WITH (toast_tuple_target = 8160)",
        "CREATE INDEX archive_searchterms_receipt ON archive_searchterms (receipt_id)",
        "CREATE INDEX archive_searchterms_terms ON archive_searchterms USING gin (terms)",
        "ALTER TABLE archive_searchentry SET (toast_tuple_target = 8160)",
    ):
        schema_editor.execute(statement)


def drop_terms(apps: Any, schema_editor: Any) -> None:
    with schema_editor.connection.cursor() as cursor:
        for table in schema_editor.connection.introspection.table_names(cursor):
            if table.startswith("archive_searchterms"):
                cursor.execute(f"DROP TABLE IF EXISTS {table}")


class Migration(migrations.Migration):
    dependencies = [("archive", "0006_registers")]

    operations = [
        migrations.CreateModel(
            name="SearchEntry",
            fields=[
                (
                    "receipt",
                    models.OneToOneField(
                        db_constraint=False,
                        on_delete=django.db.models.deletion.DO_NOTHING,
                        primary_key=True,
                        related_name="search_entry",
                        serialize=False,
                        to="archive.receipt",
                    ),
                ),
                ("names", models.TextField()),
                ("lines", models.TextField()),
            ],
            options={
                "default_permissions": (),
            },
        ),
        migrations.RunPython(prepare_postgres, drop_terms),
    ]
