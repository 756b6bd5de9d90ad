from django.apps import AppConfig


class AnchoringConfig(AppConfig):
    name = "anchoring"

    def ready(self) -> None:
        from anchoring.log.entries import log_key_event
        from keys.signals import key_event_recorded

        key_event_recorded.connect(log_key_event)
