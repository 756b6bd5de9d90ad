import django.db.models.deletion
from django.db import migrations, models

import groundwork.fields


class Migration(migrations.Migration):
    initial = True

    dependencies = []

    operations = [
        migrations.CreateModel(
            name="BlockHeader",
            fields=[
                ("height", models.IntegerField(primary_key=True, serialize=False)),
                ("raw", groundwork.fields.BytesField()),
            ],
            options={
                "default_permissions": (),
            },
        ),
        migrations.CreateModel(
            name="Checkpoint",
            fields=[
                ("size", models.BigIntegerField(primary_key=True, serialize=False, verbose_name="entries")),
                ("root", groundwork.fields.BytesField()),
                ("note", groundwork.fields.BytesField()),
                ("signed_at", models.DateTimeField()),
            ],
            options={
                "abstract": False,
                "default_permissions": ("view",),
            },
        ),
        migrations.CreateModel(
            name="ErasedEntry",
            fields=[
                ("position", models.BigIntegerField(primary_key=True, serialize=False)),
            ],
            options={
                "default_permissions": (),
            },
        ),
        migrations.CreateModel(
            name="Intake",
            fields=[
                ("position", models.BigIntegerField(primary_key=True, serialize=False)),
                ("queued_at", models.DateTimeField()),
            ],
            options={
                "default_permissions": (),
            },
        ),
        migrations.CreateModel(
            name="TreeNode",
            fields=[
                ("place", groundwork.fields.RowNumberField(primary_key=True, serialize=False)),
                ("hash", groundwork.fields.BytesField()),
            ],
            options={
                "abstract": False,
                "default_permissions": ("view",),
            },
        ),
        migrations.CreateModel(
            name="Endpoint",
            fields=[
                (
                    "id",
                    models.BigAutoField(
                        auto_created=True, primary_key=True, serialize=False, verbose_name="ID"
                    ),
                ),
                (
                    "role",
                    models.CharField(
                        choices=[
                            ("submit", "Calendar, for submitting"),
                            ("upgrade", "Calendar, for proofs"),
                            ("headers", "Block headers"),
                        ],
                        max_length=10,
                    ),
                ),
                ("url", models.CharField(max_length=500, verbose_name="URL")),
                ("failures", models.PositiveIntegerField(default=0, verbose_name="failures in a row")),
                ("last_error", models.TextField(blank=True)),
                ("answered_at", models.DateTimeField(null=True, verbose_name="last good answer")),
                ("due_at", models.DateTimeField(null=True, verbose_name="next try")),
            ],
            options={
                "verbose_name": "outside server",
                "default_permissions": ("view",),
                "constraints": [
                    models.UniqueConstraint(fields=("role", "url"), name="one_endpoint_per_role")
                ],
            },
        ),
        migrations.CreateModel(
            name="Incident",
            fields=[
                (
                    "id",
                    models.BigAutoField(
                        auto_created=True, primary_key=True, serialize=False, verbose_name="ID"
                    ),
                ),
                ("url", models.CharField(max_length=500, verbose_name="server")),
                ("message", models.CharField(max_length=500)),
                ("times", models.PositiveIntegerField(default=0)),
                ("first_at", models.DateTimeField(verbose_name="first")),
                ("last_at", models.DateTimeField(db_index=True, verbose_name="last")),
            ],
            options={
                "default_permissions": ("view",),
                "indexes": [models.Index(fields=["url", "last_at"], name="anchoring_i_url_567403_idx")],
            },
        ),
        migrations.CreateModel(
            name="LogEntry",
            fields=[
                ("kind", models.PositiveSmallIntegerField()),
                ("salt", groundwork.fields.BytesField()),
                ("digest", groundwork.fields.BytesField(db_index=True)),
                ("position", groundwork.fields.RowNumberField(primary_key=True, serialize=False)),
                ("leaf_hash", groundwork.fields.BytesField()),
            ],
            options={
                "abstract": False,
                "default_permissions": ("view",),
                "indexes": [models.Index(fields=["kind", "position"], name="log_by_kind")],
            },
        ),
        migrations.CreateModel(
            name="OutsideProof",
            fields=[
                (
                    "id",
                    models.BigAutoField(
                        auto_created=True, primary_key=True, serialize=False, verbose_name="ID"
                    ),
                ),
                ("calendar", models.CharField(max_length=500)),
                (
                    "state",
                    models.CharField(
                        choices=[
                            ("promised", "Promised"),
                            ("attested", "Attested"),
                            ("confirmed", "Confirmed"),
                            ("abandoned", "Abandoned"),
                        ],
                        default="promised",
                        max_length=10,
                    ),
                ),
                ("message", groundwork.fields.BytesField()),
                ("proof", groundwork.fields.BytesField()),
                ("height", models.IntegerField(null=True, verbose_name="block")),
                ("submitted_at", models.DateTimeField()),
                ("polls", models.PositiveIntegerField(default=0)),
                ("due_at", models.DateTimeField()),
                ("digest", models.CharField(max_length=64, unique=True)),
                ("as_given", groundwork.fields.BytesField()),
                ("algorithm", models.CharField(max_length=10)),
            ],
            options={
                "default_permissions": (),
                "indexes": [models.Index(fields=["state", "due_at"], name="anchoring_o_state_9491bd_idx")],
            },
        ),
        migrations.CreateModel(
            name="QueuedEntry",
            fields=[
                (
                    "id",
                    models.BigAutoField(
                        auto_created=True, primary_key=True, serialize=False, verbose_name="ID"
                    ),
                ),
                ("kind", models.PositiveSmallIntegerField()),
                ("salt", groundwork.fields.BytesField()),
                ("digest", groundwork.fields.BytesField(db_index=True)),
                ("queued_at", models.DateTimeField()),
            ],
            options={
                "default_permissions": (),
                "indexes": [models.Index(fields=["kind"], name="queue_by_kind")],
            },
        ),
        migrations.CreateModel(
            name="Submission",
            fields=[
                (
                    "id",
                    models.BigAutoField(
                        auto_created=True, primary_key=True, serialize=False, verbose_name="ID"
                    ),
                ),
                ("calendar", models.CharField(max_length=500)),
                (
                    "state",
                    models.CharField(
                        choices=[
                            ("promised", "Promised"),
                            ("attested", "Attested"),
                            ("confirmed", "Confirmed"),
                            ("abandoned", "Abandoned"),
                        ],
                        default="promised",
                        max_length=10,
                    ),
                ),
                ("message", groundwork.fields.BytesField()),
                ("proof", groundwork.fields.BytesField()),
                ("height", models.IntegerField(null=True, verbose_name="block")),
                ("submitted_at", models.DateTimeField()),
                ("polls", models.PositiveIntegerField(default=0)),
                ("due_at", models.DateTimeField()),
                (
                    "checkpoint",
                    models.ForeignKey(on_delete=django.db.models.deletion.PROTECT, to="anchoring.checkpoint"),
                ),
            ],
            options={
                "verbose_name": "anchor",
                "default_permissions": ("view",),
                "indexes": [
                    models.Index(fields=["state", "checkpoint"], name="anchoring_s_state_d9c1d9_idx"),
                    models.Index(
                        fields=["state", "height", "checkpoint"], name="anchoring_s_state_0d1441_idx"
                    ),
                ],
            },
        ),
    ]
