from django.apps import AppConfig
from django.db.models.signals import post_migrate, pre_migrate


class GroundworkConfig(AppConfig):
    name = "groundwork"

    def ready(self) -> None:
        from groundwork.db.append_only import install_triggers, lift_triggers_for_migration

        # After every migration, because SQLite drops a table's triggers whenever Django rebuilds it.
        post_migrate.connect(install_triggers, sender=self)
        pre_migrate.connect(lift_triggers_for_migration, sender=self)
