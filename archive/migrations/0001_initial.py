import django.db.models.deletion
from django.db import migrations, models

import groundwork.fields


class Migration(migrations.Migration):
    initial = True

    dependencies = [
        ("anchoring", "0001_initial"),
    ]

    operations = [
        migrations.CreateModel(
            name="AuditEvent",
            fields=[
                (
                    "id",
                    models.BigAutoField(
                        auto_created=True, primary_key=True, serialize=False, verbose_name="ID"
                    ),
                ),
                ("digest", models.CharField(max_length=64, unique=True)),
                ("at", models.DateTimeField(db_index=True, verbose_name="time")),
                ("actor", models.CharField(max_length=500, verbose_name="who")),
                ("action", models.CharField(max_length=40)),
                ("subject", models.CharField(db_index=True, max_length=500)),
                ("content", groundwork.fields.BytesField()),
            ],
            options={
                "abstract": False,
                "default_permissions": ("view",),
            },
        ),
        migrations.CreateModel(
            name="Receipt",
            fields=[
                (
                    "id",
                    models.BigAutoField(
                        auto_created=True, primary_key=True, serialize=False, verbose_name="ID"
                    ),
                ),
                ("digest", models.CharField(max_length=64, unique=True, verbose_name="id")),
                ("size", models.IntegerField()),
                ("format", models.CharField(max_length=10)),
                ("issuer", models.CharField(db_index=True, max_length=500)),
                ("issued_at_ms", models.BigIntegerField(db_index=True)),
                ("alias", models.CharField(db_index=True, max_length=500)),
                ("trace_id", models.CharField(db_index=True, max_length=500)),
                ("subject", models.CharField(db_index=True, max_length=500)),
                ("received_at", models.DateTimeField(db_index=True)),
                ("received_from", models.CharField(max_length=500)),
                ("source", models.CharField(max_length=500)),
                ("content", groundwork.fields.BytesField()),
            ],
            options={
                "permissions": [
                    ("reverify_receipt", "Can re-verify receipts"),
                    ("archive_receipt", "Can add receipts"),
                ],
                "abstract": False,
                "default_permissions": ("view",),
            },
        ),
        migrations.CreateModel(
            name="GivenFile",
            fields=[
                ("digest", models.CharField(max_length=64, primary_key=True, serialize=False)),
                ("content", groundwork.fields.BytesField()),
            ],
            options={
                "default_permissions": (),
            },
        ),
        migrations.CreateModel(
            name="Recheck",
            fields=[
                (
                    "id",
                    models.BigAutoField(
                        auto_created=True, primary_key=True, serialize=False, verbose_name="ID"
                    ),
                ),
                (
                    "of",
                    models.CharField(
                        choices=[
                            ("issuer", "the receipts of issuer `name`, by row number"),
                            (
                                "proof",
                                "the receipts with the outside proof whose digest is `name`, by row number",
                            ),
                            ("log", "the receipts in the log, by position"),
                        ],
                        max_length=10,
                    ),
                ),
                ("name", models.CharField(max_length=500)),
                ("cause", models.CharField(max_length=500)),
                ("next", models.BigIntegerField(default=0)),
                ("end", models.BigIntegerField()),
                ("done", models.BooleanField(db_index=True, default=False)),
            ],
            options={
                "default_permissions": (),
            },
        ),
        migrations.CreateModel(
            name="Token",
            fields=[
                (
                    "id",
                    models.BigAutoField(
                        auto_created=True, primary_key=True, serialize=False, verbose_name="ID"
                    ),
                ),
                ("name", models.CharField(max_length=100, unique=True)),
                ("digest", models.CharField(max_length=64, unique=True)),
                ("scopes", models.CharField(max_length=100)),
                ("created_at", models.DateTimeField(auto_now_add=True)),
                ("expires_at", models.DateTimeField(null=True)),
            ],
            options={
                "default_permissions": ("view", "delete"),
            },
        ),
        migrations.CreateModel(
            name="Reseal",
            fields=[
                (
                    "id",
                    models.BigAutoField(
                        auto_created=True, primary_key=True, serialize=False, verbose_name="ID"
                    ),
                ),
                (
                    "replaced",
                    models.OneToOneField(
                        on_delete=django.db.models.deletion.PROTECT,
                        related_name="resealed_as",
                        to="archive.receipt",
                    ),
                ),
                (
                    "replacement",
                    models.OneToOneField(
                        on_delete=django.db.models.deletion.PROTECT,
                        related_name="reseal_of",
                        to="archive.receipt",
                    ),
                ),
            ],
            options={
                "default_permissions": (),
            },
        ),
        migrations.CreateModel(
            name="Verification",
            fields=[
                (
                    "id",
                    models.BigAutoField(
                        auto_created=True, primary_key=True, serialize=False, verbose_name="ID"
                    ),
                ),
                (
                    "verdict",
                    models.CharField(
                        choices=[
                            ("authentic", "Authentic"),
                            ("binding_only", "Signer unknown"),
                            ("signer_resolution_failed", "Could not check"),
                            ("signer_authority_failed", "Key had no authority"),
                            ("signature_invalid", "Signature invalid"),
                            ("malformed", "Unreadable"),
                        ],
                        max_length=30,
                    ),
                ),
                ("anchor_status", models.CharField(max_length=12)),
                ("anchor_height", models.IntegerField(null=True)),
                ("at", models.DateTimeField()),
                ("actor", models.CharField(max_length=500)),
                ("cause", models.CharField(max_length=500)),
                ("findings_json", models.TextField()),
                (
                    "receipt",
                    models.ForeignKey(
                        on_delete=django.db.models.deletion.PROTECT,
                        related_name="verifications",
                        to="archive.receipt",
                    ),
                ),
            ],
            options={
                "default_permissions": (),
            },
        ),
        migrations.CreateModel(
            name="CurrentVerdict",
            fields=[
                (
                    "verdict",
                    models.CharField(
                        choices=[
                            ("authentic", "Authentic"),
                            ("binding_only", "Signer unknown"),
                            ("signer_resolution_failed", "Could not check"),
                            ("signer_authority_failed", "Key had no authority"),
                            ("signature_invalid", "Signature invalid"),
                            ("malformed", "Unreadable"),
                        ],
                        max_length=30,
                    ),
                ),
                ("anchor_status", models.CharField(max_length=12)),
                ("anchor_height", models.IntegerField(null=True)),
                (
                    "receipt",
                    models.OneToOneField(
                        on_delete=django.db.models.deletion.PROTECT,
                        primary_key=True,
                        related_name="current",
                        serialize=False,
                        to="archive.receipt",
                    ),
                ),
                ("kid", models.CharField(max_length=500)),
                ("codes", models.TextField()),
            ],
            options={
                "default_permissions": (),
                "indexes": [
                    models.Index(fields=["verdict", "receipt"], name="archive_cur_verdict_cd88ea_idx")
                ],
            },
        ),
        migrations.CreateModel(
            name="ReceivedProof",
            fields=[
                (
                    "id",
                    models.BigAutoField(
                        auto_created=True, primary_key=True, serialize=False, verbose_name="ID"
                    ),
                ),
                (
                    "file",
                    models.ForeignKey(
                        null=True, on_delete=django.db.models.deletion.PROTECT, to="archive.givenfile"
                    ),
                ),
                (
                    "proof",
                    models.ForeignKey(
                        on_delete=django.db.models.deletion.PROTECT, to="anchoring.outsideproof"
                    ),
                ),
                (
                    "receipt",
                    models.ForeignKey(
                        on_delete=django.db.models.deletion.PROTECT,
                        related_name="received_proofs",
                        to="archive.receipt",
                    ),
                ),
            ],
            options={
                "default_permissions": (),
                "constraints": [models.UniqueConstraint(fields=("receipt", "proof"), name="each_proof_once")],
            },
        ),
    ]
