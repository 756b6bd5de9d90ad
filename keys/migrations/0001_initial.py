from django.db import migrations, models

import groundwork.fields


class Migration(migrations.Migration):
    initial = True

    dependencies = []

    operations = [
        migrations.CreateModel(
            name="HeldKey",
            fields=[
                ("public_key", models.CharField(max_length=64, primary_key=True, serialize=False)),
                ("custody", models.CharField(max_length=10)),
                ("handle", models.CharField(max_length=500)),
                ("last_signed_ms", models.BigIntegerField(default=0)),
                ("is_being_destroyed", models.BooleanField(default=False)),
            ],
            options={
                "default_permissions": (),
            },
        ),
        migrations.CreateModel(
            name="Issuer",
            fields=[
                (
                    "id",
                    models.BigAutoField(
                        auto_created=True, primary_key=True, serialize=False, verbose_name="ID"
                    ),
                ),
                ("name", models.CharField(max_length=500, unique=True)),
                (
                    "confirmed_at",
                    models.DateTimeField(
                        help_text="When we last saw a document listing its keys.", null=True
                    ),
                ),
            ],
            options={
                "permissions": [
                    ("manage_issuers", "Can import, accept and revoke other issuers' keys"),
                    ("manage_own_keys", "Can rotate and revoke the archive's own keys"),
                ],
                "default_permissions": ("view",),
            },
        ),
        migrations.CreateModel(
            name="KeyEvent",
            fields=[
                (
                    "id",
                    models.BigAutoField(
                        auto_created=True, primary_key=True, serialize=False, verbose_name="ID"
                    ),
                ),
                ("issuer", models.CharField(db_index=True, max_length=500)),
                ("type", models.CharField(db_index=True, max_length=30)),
                ("digest", models.CharField(max_length=64, unique=True)),
                ("document", models.CharField(db_index=True, max_length=64)),
                ("content", groundwork.fields.BytesField()),
            ],
            options={
                "abstract": False,
                "default_permissions": ("view",),
            },
        ),
        migrations.CreateModel(
            name="Keyset",
            fields=[
                ("keyset_id", models.CharField(max_length=40, primary_key=True, serialize=False)),
                ("active_from_ms", models.BigIntegerField(unique=True)),
                ("key_binding", models.CharField(max_length=60)),
                ("salt_binding", models.CharField(max_length=60)),
                ("check_value", models.CharField(max_length=16)),
                ("last_used_ms", models.BigIntegerField(default=-9223372036854775808)),
            ],
            options={
                "default_permissions": (),
            },
        ),
        migrations.CreateModel(
            name="KeySource",
            fields=[
                (
                    "id",
                    models.BigAutoField(
                        auto_created=True, primary_key=True, serialize=False, verbose_name="ID"
                    ),
                ),
                ("url", models.CharField(max_length=500)),
                ("issuer", models.CharField(blank=True, max_length=500)),
                (
                    "is_signed",
                    models.BooleanField(default=False, help_text="It serves a registry's signed document."),
                ),
                ("checked_at", models.DateTimeField(null=True)),
                ("fetched_at", models.DateTimeField(null=True)),
                ("last_error", models.TextField(blank=True)),
            ],
            options={
                "default_permissions": (),
            },
        ),
        migrations.CreateModel(
            name="PrivateKey",
            fields=[
                ("handle", models.CharField(max_length=32, primary_key=True, serialize=False)),
                ("nonce", groundwork.fields.BytesField()),
                ("ciphertext", groundwork.fields.BytesField()),
            ],
            options={
                "default_permissions": (),
            },
        ),
        migrations.CreateModel(
            name="SignedRevocationList",
            fields=[
                (
                    "id",
                    models.BigAutoField(
                        auto_created=True, primary_key=True, serialize=False, verbose_name="ID"
                    ),
                ),
                ("content", groundwork.fields.BytesField()),
                ("basis", models.CharField(max_length=64)),
                ("signed_ms", models.BigIntegerField()),
            ],
            options={
                "default_permissions": (),
            },
        ),
        migrations.CreateModel(
            name="StoredDocument",
            fields=[
                ("digest", models.CharField(max_length=64, primary_key=True, serialize=False)),
                ("content", groundwork.fields.BytesField()),
            ],
            options={
                "abstract": False,
                "default_permissions": ("view",),
            },
        ),
    ]
