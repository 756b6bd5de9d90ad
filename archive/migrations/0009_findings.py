import django.db.models.deletion
from django.conf import settings
from django.db import migrations, models

import groundwork.fields


class Migration(migrations.Migration):
    dependencies = [
        ("archive", "0008_events"),
        ("auth", "0012_alter_user_first_name_max_length"),
    ]

    operations = [
        migrations.CreateModel(
            name="FindingTally",
            fields=[
                (
                    "id",
                    models.BigAutoField(
                        auto_created=True, primary_key=True, serialize=False, verbose_name="ID"
                    ),
                ),
                ("finding", models.CharField(max_length=32)),
                (
                    "state",
                    models.CharField(
                        choices=[
                            ("open", "Open"),
                            ("explained", "Closed as explained"),
                            ("confirmed", "Closed as confirmed"),
                        ],
                        max_length=10,
                    ),
                ),
                ("assignee", models.CharField(max_length=150)),
                ("count", models.BigIntegerField()),
                ("changed_at", models.DateTimeField()),
                (
                    "reason",
                    models.CharField(
                        choices=[
                            ("stolen_key", "Signed with a stolen key"),
                            ("never_issued", "Signed with our key, but not by us"),
                            ("changed_in_store", "Changed inside the archive"),
                            ("altered", "Altered after signing"),
                            ("bad_signature", "Altered, or signed by another key"),
                            ("change_held", "Rests on a held key change"),
                            ("backdated", "Backdated"),
                            ("retired_key", "Signed by a retired key"),
                            ("outside_window", "Dated outside its key's window"),
                            ("unknown_key", "Signed by an unknown key"),
                            ("wrong_issuer", "Signed by another issuer's key"),
                            ("ambiguous_key", "Its key is listed twice"),
                            ("wrong_algorithm", "Signed with the wrong algorithm"),
                            ("weak_key", "Signed with a weak key"),
                            ("unreadable", "Cannot be read"),
                            ("record_damaged", "Its proof or log entry is damaged"),
                            ("keys_unreadable", "The issuer's keys are unreadable"),
                            ("no_keys", "No keys for this issuer"),
                            ("not_observed", "Keys not observed at that time"),
                            ("passes_now", "Failed before, and passes now"),
                        ],
                        max_length=20,
                    ),
                ),
                ("issuer", models.CharField(max_length=500)),
                ("key", models.CharField(max_length=500)),
            ],
            options={
                "default_permissions": (),
            },
        ),
        migrations.CreateModel(
            name="FlaggedReceipt",
            fields=[
                (
                    "id",
                    models.BigAutoField(
                        auto_created=True, primary_key=True, serialize=False, verbose_name="ID"
                    ),
                ),
                ("finding", models.CharField(max_length=32)),
                ("opened_at", models.DateTimeField()),
                (
                    "only_lacked_keys",
                    models.BooleanField(help_text="It has never failed for a graver reason."),
                ),
                (
                    "state",
                    models.CharField(
                        choices=[
                            ("open", "Open"),
                            ("explained", "Closed as explained"),
                            ("confirmed", "Closed as confirmed"),
                        ],
                        max_length=10,
                    ),
                ),
                ("assignee", models.CharField(max_length=150)),
                ("reference", models.CharField(max_length=100)),
            ],
            options={
                "permissions": [("review_findings", "Can review findings")],
                "default_permissions": (),
            },
        ),
        migrations.CreateModel(
            name="Preference",
            fields=[
                (
                    "user",
                    models.OneToOneField(
                        on_delete=django.db.models.deletion.CASCADE,
                        primary_key=True,
                        serialize=False,
                        to=settings.AUTH_USER_MODEL,
                    ),
                ),
                ("time_zone", models.CharField(max_length=64)),
            ],
            options={
                "default_permissions": (),
            },
        ),
        migrations.CreateModel(
            name="PressedConfirmation",
            fields=[
                ("nonce", models.CharField(max_length=32, primary_key=True, serialize=False)),
                ("at", models.DateTimeField(auto_now_add=True)),
            ],
            options={
                "default_permissions": (),
            },
        ),
        migrations.CreateModel(
            name="Review",
            fields=[
                (
                    "id",
                    models.BigAutoField(
                        auto_created=True, primary_key=True, serialize=False, verbose_name="ID"
                    ),
                ),
                ("digest", models.CharField(max_length=64)),
                ("content", groundwork.fields.BytesField()),
            ],
            options={
                "default_permissions": (),
            },
        ),
        migrations.AddField(
            model_name="currentverdict",
            name="reason",
            field=models.CharField(max_length=20, null=True),
        ),
        migrations.AddField(
            model_name="hold",
            name="released_by",
            field=models.CharField(default="", max_length=500),
        ),
        migrations.AlterField(
            model_name="job",
            name="kind",
            field=models.CharField(
                choices=[("reverify", "Re-verification"), ("export", "Export"), ("review", "Review")],
                max_length=10,
            ),
        ),
        migrations.AddIndex(
            model_name="currentverdict",
            index=models.Index(
                condition=models.Q(("reason__isnull", False)), fields=["reason", "receipt"], name="by_reason"
            ),
        ),
        migrations.AddConstraint(
            model_name="findingtally",
            constraint=models.UniqueConstraint(
                fields=("finding", "state", "assignee"), name="one_finding_tally"
            ),
        ),
        migrations.AddField(
            model_name="flaggedreceipt",
            name="receipt",
            field=models.OneToOneField(
                on_delete=django.db.models.deletion.PROTECT, related_name="flag", to="archive.receipt"
            ),
        ),
        migrations.AddField(
            model_name="review",
            name="receipt",
            field=models.ForeignKey(
                on_delete=django.db.models.deletion.PROTECT, related_name="reviews", to="archive.receipt"
            ),
        ),
        migrations.AddIndex(
            model_name="flaggedreceipt",
            index=models.Index(fields=["finding", "receipt"], name="flags_by_finding"),
        ),
        migrations.AddIndex(
            model_name="flaggedreceipt",
            index=models.Index(fields=["finding", "state", "receipt"], name="flags_by_finding_and_state"),
        ),
        migrations.AddIndex(
            model_name="flaggedreceipt",
            index=models.Index(fields=["state", "receipt"], name="flags_by_state"),
        ),
    ]
