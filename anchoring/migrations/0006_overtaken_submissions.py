from django.db import migrations, models


class Migration(migrations.Migration):
    dependencies = [("anchoring", "0005_earliest_timestamps")]

    operations = [
        migrations.AddField(
            model_name="submission", name="overtaken_at", field=models.DateTimeField(null=True)
        ),
    ]
