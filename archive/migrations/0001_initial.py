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
            name="AuditRun",
            fields=[
                (
                    "id",
                    models.BigAutoField(
                        auto_created=True, primary_key=True, serialize=False, verbose_name="ID"
                    ),
                ),
                ("finished_at", models.DateTimeField()),
                ("problems", models.BigIntegerField()),
                ("first_problems", models.TextField()),
            ],
            options={
                "default_permissions": (),
            },
        ),
        migrations.CreateModel(
            name="BundledVersion",
            fields=[
                (
                    "id",
                    models.BigAutoField(
                        auto_created=True, primary_key=True, serialize=False, verbose_name="ID"
                    ),
                ),
                ("bundle", models.CharField(db_index=True, max_length=60)),
            ],
            options={
                "default_permissions": (),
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
                ("digest", models.CharField(max_length=64, verbose_name="id")),
                ("size", models.IntegerField()),
                ("format", models.CharField(max_length=10)),
                ("issuer", models.CharField(max_length=500)),
                ("issued_at_ms", models.BigIntegerField()),
                ("alias", models.CharField(max_length=500)),
                ("trace_id", models.CharField(max_length=500)),
                ("alias_checksum", models.IntegerField()),
                ("trace_id_checksum", models.IntegerField()),
                ("subject", models.CharField(max_length=500)),
                ("received_at", models.DateTimeField()),
                ("received_from", models.CharField(max_length=500)),
                ("source", models.CharField(max_length=500)),
                ("content", groundwork.fields.BytesField()),
            ],
            options={
                "permissions": [
                    ("reverify_receipt", "Can re-verify receipts"),
                    ("archive_receipt", "Can add receipts"),
                    ("export_receipt", "Can export bundles"),
                ],
                "abstract": False,
                "default_permissions": ("view",),
            },
        ),
        migrations.CreateModel(
            name="ErasureRequest",
            fields=[
                (
                    "id",
                    models.BigAutoField(
                        auto_created=True, primary_key=True, serialize=False, verbose_name="ID"
                    ),
                ),
                ("ground", models.CharField(max_length=500)),
                ("requested_by", models.CharField(max_length=500)),
                ("requested_at", models.DateTimeField(auto_now_add=True)),
            ],
            options={
                "default_permissions": (),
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
            name="HeldReceipt",
            fields=[
                (
                    "id",
                    models.BigAutoField(
                        auto_created=True, primary_key=True, serialize=False, verbose_name="ID"
                    ),
                ),
            ],
            options={
                "default_permissions": (),
            },
        ),
        migrations.CreateModel(
            name="Hold",
            fields=[
                (
                    "id",
                    models.BigAutoField(
                        auto_created=True, primary_key=True, serialize=False, verbose_name="ID"
                    ),
                ),
                ("matter", models.CharField(max_length=200)),
                ("owner", models.CharField(max_length=200)),
                ("selection", models.JSONField()),
                ("placed_by", models.CharField(max_length=500)),
                ("placed_at", models.DateTimeField(auto_now_add=True)),
                ("released_at", models.DateTimeField(null=True)),
            ],
            options={
                "default_permissions": (),
            },
        ),
        migrations.CreateModel(
            name="Job",
            fields=[
                (
                    "id",
                    models.BigAutoField(
                        auto_created=True, primary_key=True, serialize=False, verbose_name="ID"
                    ),
                ),
                (
                    "kind",
                    models.CharField(
                        choices=[("reverify", "Re-verification"), ("export", "Export")], max_length=10
                    ),
                ),
                ("selection", models.JSONField()),
                ("options", models.JSONField(default=dict)),
                ("actor", models.CharField(max_length=500)),
                ("created_at", models.DateTimeField(auto_now_add=True)),
                ("total", models.BigIntegerField()),
                ("done", models.BigIntegerField(default=0)),
                ("attempts", models.IntegerField(default=0)),
                ("leased_until", models.DateTimeField(null=True)),
                ("finished_at", models.DateTimeField(null=True)),
                ("result", models.JSONField(default=dict)),
            ],
            options={
                "default_permissions": (),
            },
        ),
        migrations.CreateModel(
            name="KeyGrant",
            fields=[
                (
                    "id",
                    models.BigAutoField(
                        auto_created=True, primary_key=True, serialize=False, verbose_name="ID"
                    ),
                ),
            ],
            options={
                "default_permissions": (),
            },
        ),
        migrations.CreateModel(
            name="LooseFile",
            fields=[
                ("stored_as", models.CharField(max_length=100, primary_key=True, serialize=False)),
                ("created_at_ms", models.BigIntegerField(null=True)),
                ("delete_at", models.DateTimeField()),
            ],
            options={
                "default_permissions": (),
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
                            ("job", "the receipts that `job` selects, by row number"),
                            ("log", "the receipts in the log, by position"),
                        ],
                        max_length=10,
                    ),
                ),
                ("name", models.CharField(max_length=500)),
                ("cause", models.CharField(max_length=500)),
                ("next", models.BigIntegerField(default=0)),
                ("end", models.BigIntegerField()),
                ("leased_until", models.DateTimeField(null=True)),
                ("checked", models.BigIntegerField(default=0)),
                ("changes", models.JSONField(default=dict)),
                ("done", models.BooleanField(db_index=True, default=False)),
            ],
            options={
                "default_permissions": (),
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
            ],
            options={
                "default_permissions": (),
            },
        ),
        migrations.CreateModel(
            name="Retention",
            fields=[
                (
                    "id",
                    models.BigAutoField(
                        auto_created=True, primary_key=True, serialize=False, verbose_name="ID"
                    ),
                ),
                ("issuer", models.CharField(db_index=True, max_length=500)),
                ("days", models.IntegerField()),
            ],
            options={
                "permissions": [
                    ("manage_records", "Can set retention, place holds, and request and approve erasure")
                ],
                "default_permissions": (),
            },
        ),
        migrations.CreateModel(
            name="Tally",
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
                            ("verdict", "Verdict"),
                            ("anchor", "Anchor"),
                            ("issuer", "Issuer"),
                            ("key", "Key"),
                            ("day", "Day"),
                        ],
                        max_length=10,
                    ),
                ),
                ("name", models.CharField(max_length=500)),
                ("count", models.BigIntegerField()),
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
            name="Tombstone",
            fields=[
                (
                    "id",
                    models.BigAutoField(
                        auto_created=True, primary_key=True, serialize=False, verbose_name="ID"
                    ),
                ),
                ("receipt", models.CharField(max_length=64, unique=True)),
                ("digest", models.CharField(max_length=64, unique=True)),
                ("content", groundwork.fields.BytesField()),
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
                ("anchor_state", models.CharField(max_length=12)),
                ("anchor_height", models.IntegerField(null=True)),
                ("at", models.DateTimeField()),
                ("actor", models.CharField(max_length=500)),
                ("cause", models.CharField(max_length=500)),
                ("findings_json", models.TextField()),
            ],
            options={
                "default_permissions": (),
            },
        ),
        migrations.CreateModel(
            name="Version",
            fields=[
                (
                    "id",
                    models.BigAutoField(
                        auto_created=True, primary_key=True, serialize=False, verbose_name="ID"
                    ),
                ),
                ("document", models.CharField(max_length=100)),
                ("number", models.IntegerField()),
                ("created_at_ms", models.BigIntegerField(db_index=True)),
                ("salt", groundwork.fields.BytesField()),
                ("stored_as", models.CharField(max_length=100)),
                ("digest", models.CharField(max_length=64, unique=True)),
                ("content", groundwork.fields.BytesField()),
            ],
            options={
                "permissions": [("open_attachment", "Can read kept files")],
                "default_permissions": (),
            },
        ),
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
                ("subject", models.CharField(max_length=500)),
                ("content", groundwork.fields.BytesField()),
            ],
            options={
                "abstract": False,
                "default_permissions": ("view",),
                "indexes": [models.Index(fields=["subject", "at"], name="archive_aud_subject_729f6f_idx")],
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
                ("anchor_state", models.CharField(max_length=12)),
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
                ("changed_at", models.DateTimeField(null=True)),
            ],
            options={
                "default_permissions": (),
            },
        ),
        migrations.AddIndex(
            model_name="receipt",
            index=models.Index(fields=["alias_checksum"], name="archive_rec_alias_c_df2850_idx"),
        ),
        migrations.AddIndex(
            model_name="receipt",
            index=models.Index(fields=["trace_id_checksum"], name="archive_rec_trace_i_48063c_idx"),
        ),
        migrations.AddIndex(
            model_name="receipt",
            index=models.Index(fields=["issuer", "id"], name="archive_rec_issuer_6cc981_idx"),
        ),
        migrations.AddIndex(
            model_name="receipt",
            index=models.Index(fields=["subject", "id"], name="archive_rec_subject_e71f6a_idx"),
        ),
        migrations.AddIndex(
            model_name="receipt",
            index=models.Index(fields=["issued_at_ms", "id"], name="archive_rec_issued__8244ac_idx"),
        ),
        migrations.AddIndex(
            model_name="receipt",
            index=models.Index(fields=["received_at", "id"], name="archive_rec_receive_ccb764_idx"),
        ),
        migrations.AddConstraint(
            model_name="receipt",
            constraint=models.UniqueConstraint(fields=("digest",), name="one_receipt_per_id"),
        ),
        migrations.AddField(
            model_name="erasurerequest",
            name="receipt",
            field=models.OneToOneField(
                on_delete=django.db.models.deletion.CASCADE,
                related_name="erasure_request",
                to="archive.receipt",
            ),
        ),
        migrations.AddField(
            model_name="heldreceipt",
            name="receipt",
            field=models.ForeignKey(on_delete=django.db.models.deletion.PROTECT, to="archive.receipt"),
        ),
        migrations.AddField(
            model_name="heldreceipt",
            name="hold",
            field=models.ForeignKey(on_delete=django.db.models.deletion.CASCADE, to="archive.hold"),
        ),
        migrations.AddField(
            model_name="receivedproof",
            name="file",
            field=models.ForeignKey(
                null=True, on_delete=django.db.models.deletion.PROTECT, to="archive.givenfile"
            ),
        ),
        migrations.AddField(
            model_name="receivedproof",
            name="proof",
            field=models.ForeignKey(on_delete=django.db.models.deletion.PROTECT, to="anchoring.outsideproof"),
        ),
        migrations.AddField(
            model_name="receivedproof",
            name="receipt",
            field=models.ForeignKey(
                on_delete=django.db.models.deletion.PROTECT,
                related_name="received_proofs",
                to="archive.receipt",
            ),
        ),
        migrations.AddField(
            model_name="recheck",
            name="job",
            field=models.ForeignKey(null=True, on_delete=django.db.models.deletion.CASCADE, to="archive.job"),
        ),
        migrations.AddField(
            model_name="reseal",
            name="replaced",
            field=models.OneToOneField(
                on_delete=django.db.models.deletion.PROTECT, related_name="resealed_as", to="archive.receipt"
            ),
        ),
        migrations.AddField(
            model_name="reseal",
            name="replacement",
            field=models.OneToOneField(
                on_delete=django.db.models.deletion.PROTECT, related_name="reseal_of", to="archive.receipt"
            ),
        ),
        migrations.AddConstraint(
            model_name="tally",
            constraint=models.UniqueConstraint(fields=("of", "name"), name="one_tally"),
        ),
        migrations.AddField(
            model_name="keygrant",
            name="token",
            field=models.ForeignKey(on_delete=django.db.models.deletion.CASCADE, to="archive.token"),
        ),
        migrations.AddField(
            model_name="verification",
            name="receipt",
            field=models.ForeignKey(
                on_delete=django.db.models.deletion.PROTECT,
                related_name="verifications",
                to="archive.receipt",
            ),
        ),
        migrations.AddField(
            model_name="version",
            name="receipt",
            field=models.OneToOneField(
                on_delete=django.db.models.deletion.PROTECT, related_name="attachment", to="archive.receipt"
            ),
        ),
        migrations.AddField(
            model_name="keygrant",
            name="version",
            field=models.ForeignKey(on_delete=django.db.models.deletion.CASCADE, to="archive.version"),
        ),
        migrations.AddField(
            model_name="bundledversion",
            name="version",
            field=models.ForeignKey(on_delete=django.db.models.deletion.CASCADE, to="archive.version"),
        ),
        migrations.AddIndex(
            model_name="currentverdict",
            index=models.Index(fields=["verdict", "receipt"], name="archive_cur_verdict_cd88ea_idx"),
        ),
        migrations.AddIndex(
            model_name="currentverdict",
            index=models.Index(fields=["anchor_state", "receipt"], name="archive_cur_anchor__8a6475_idx"),
        ),
        migrations.AddIndex(
            model_name="currentverdict",
            index=models.Index(fields=["kid", "receipt"], name="archive_cur_kid_9753bc_idx"),
        ),
        migrations.AddIndex(
            model_name="currentverdict",
            index=models.Index(
                condition=models.Q(("changed_at__isnull", False)),
                fields=["changed_at", "receipt"],
                name="changed_verdicts",
            ),
        ),
        migrations.AddConstraint(
            model_name="receivedproof",
            constraint=models.UniqueConstraint(fields=("receipt", "proof"), name="each_proof_once"),
        ),
        migrations.AddConstraint(
            model_name="version",
            constraint=models.UniqueConstraint(fields=("document", "number"), name="one_version_per_number"),
        ),
    ]
