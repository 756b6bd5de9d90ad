from django.apps import AppConfig


class ArchiveConfig(AppConfig):
    name = "archive"

    def ready(self) -> None:
        from django.contrib.auth import signals as auth

        from anchoring.signals import anchor_changed, received_proof_changed, timestamps_reassessed
        from archive import audit_trail
        from archive.events.held_keys import notice_held_changes
        from archive.verification.queue import recheck_all, recheck_issuer, recheck_positions, recheck_proof
        from keys.signals import key_event_recorded

        key_event_recorded.connect(recheck_issuer)
        anchor_changed.connect(recheck_positions)
        received_proof_changed.connect(recheck_proof)
        timestamps_reassessed.connect(recheck_all)
        key_event_recorded.connect(audit_trail.record_key_change)
        key_event_recorded.connect(notice_held_changes)
        auth.user_logged_in.connect(audit_trail.record_sign_in)
        auth.user_logged_out.connect(audit_trail.record_sign_out)
        auth.user_login_failed.connect(audit_trail.record_failed_sign_in)
