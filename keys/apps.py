from django.apps import AppConfig


class KeysConfig(AppConfig):
    name = "keys"

    def ready(self) -> None:
        from keys.own.announcements import announce_event
        from keys.signals import key_event_recorded

        key_event_recorded.connect(announce_event)
