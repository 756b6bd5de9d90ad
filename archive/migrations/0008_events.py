from django.db import migrations, models


class Migration(migrations.Migration):
    dependencies = [
        ("archive", "0007_search"),
    ]

    operations = [
        migrations.CreateModel(
            name="Event",
            fields=[
                ("number", models.BigIntegerField(primary_key=True, serialize=False)),
                ("nonce", models.CharField(max_length=16)),
                ("type", models.CharField(max_length=30)),
                ("at", models.DateTimeField()),
                ("data_json", models.TextField()),
            ],
            options={
                "default_permissions": (),
            },
        ),
    ]
