from django.apps import AppConfig


class ArchiveConfig(AppConfig):
    name = "archive"

    def ready(self) -> None:
        from anchoring.signals import anchor_changed, outside_proof_changed
        from archive.rechecks import recheck_issuer, recheck_positions, recheck_proof
        from keys.signals import key_event_recorded

        key_event_recorded.connect(recheck_issuer)
        anchor_changed.connect(recheck_positions)
        outside_proof_changed.connect(recheck_proof)
