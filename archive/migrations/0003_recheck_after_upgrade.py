from django.db import migrations, models


class Migration(migrations.Migration):
    dependencies = [
        ("archive", "0002_model_names"),
    ]

    operations = [
        migrations.AlterField(
            model_name="recheck",
            name="of",
            field=models.CharField(
                choices=[
                    ("issuer", "the receipts of issuer `name`, by row number"),
                    ("proof", "the receipts with the received proof whose digest is `name`, by row number"),
                    ("job", "the receipts that `job` selects, by row number"),
                    ("log", "the receipts in the log, by position"),
                    ("rules", "all receipts, since version `name` corrected the rules, by row number"),
                ],
                max_length=10,
            ),
        ),
    ]
