from collections.abc import Iterator
from typing import Any

from django.db import migrations, models
from django.db.migrations.operations.base import Operation

MODELS = {
    "Version": "Attachment",
    "BundledVersion": "BundledAttachment",
    "GivenFile": "ReceivedFile",
    "ReceivedProof": "ReceivedProofLink",
}


def new_names() -> Iterator[Operation]:
    for old, new in MODELS.items():
        yield migrations.AlterModelTable(old, f"archive_{old.lower()}")
        yield migrations.RenameModel(old, new)
    for model in ("KeyGrant", "BundledAttachment"):
        yield migrations.RenameField(model, "version", "attachment")
        field: Any = models.ForeignKey("archive.attachment", models.CASCADE, db_column="version_id")
        yield migrations.AlterField(model, "attachment", field)
    yield migrations.AlterModelOptions(
        "Attachment",
        {"default_permissions": (), "permissions": [("open_attachment", "Can read attachments")]},
    )


def keep_permissions(apps: Any, schema_editor: Any) -> None:
    """A permission hangs on its model's content type, so that must take the new name too."""
    content_type = apps.get_model("contenttypes", "ContentType")
    for old, new in MODELS.items():
        content_type.objects.filter(app_label="archive", model=old.lower()).update(model=new.lower())
    content_type.objects.filter(app_label="anchoring", model="outsideproof").update(model="receivedproof")


class Migration(migrations.Migration):
    """Only the models' names change. Their tables and columns stay as they are."""

    dependencies = [
        ("archive", "0001_initial"),
        ("anchoring", "0002_model_names"),
        ("contenttypes", "0002_remove_content_type_name"),
    ]

    operations = [
        migrations.SeparateDatabaseAndState(state_operations=list(new_names())),
        migrations.RunPython(keep_permissions),
    ]
