from django.apps import AppConfig
from django.db.models.signals import post_migrate


class GroundworkConfig(AppConfig):
    name = "groundwork"

    def ready(self) -> None:
        from groundwork.append_only import install_triggers

        # After every migration, because SQLite drops a table's triggers whenever Django rebuilds it.
        post_migrate.connect(install_triggers, sender=self)
