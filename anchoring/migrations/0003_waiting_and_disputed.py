from django.db import migrations, models


class Migration(migrations.Migration):
    dependencies = [
        ("anchoring", "0002_model_names"),
    ]

    operations = [
        migrations.AddField(
            model_name="blockheader",
            name="is_disputed",
            field=models.BooleanField(default=False),
        ),
        migrations.AddField(
            model_name="receivedproof",
            name="waits_for",
            field=models.IntegerField(null=True),
        ),
        migrations.AddField(
            model_name="submission",
            name="waits_for",
            field=models.IntegerField(null=True),
        ),
    ]
