from django.db import migrations


class Migration(migrations.Migration):
    """Only the model's name changes. Its table stays as it is."""

    dependencies = [("anchoring", "0001_initial"), ("archive", "0001_initial")]

    operations = [
        migrations.SeparateDatabaseAndState(
            state_operations=[
                migrations.AlterModelTable("OutsideProof", "anchoring_outsideproof"),
                migrations.RenameModel("OutsideProof", "ReceivedProof"),
            ]
        )
    ]
