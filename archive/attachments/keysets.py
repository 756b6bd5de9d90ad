"""Changing the keyset schedule, on record."""

from archive.audit_trail import Action, record_action
from archive.models import Attachment, LooseFile
from evidence.base.times import readable_time
from evidence.errors import quoted
from groundwork.clock import now_ms
from groundwork.db.transactions import write_transaction
from keys.encryption_keysets import add_keyset, era_of
from keys.issuers.decisions import NotPossible
from keys.models import Keyset


def rotate_encryption(actor: str, active_from_ms: int | None = None) -> Keyset:
    with write_transaction():
        keyset = add_keyset(active_from_ms)
        record_action(
            Action.KEYSET_ADDED, actor, keyset.keyset_id, active_from=readable_time(keyset.active_from_ms)
        )
    return keyset


def remove_keyset(keyset_id: str, actor: str) -> Keyset:
    with write_transaction():
        keyset = Keyset.objects.filter(pk=keyset_id).first()
        if keyset is None:
            raise NotPossible(f"There is no keyset {quoted(keyset_id)}.")
        start, end = era_of(keyset)
        if any(
            model.objects.filter(created_at_ms__gte=start, created_at_ms__lt=end).exists()
            for model in (Attachment, LooseFile)
        ):
            raise NotPossible("Attachments need that keyset, so it stays.")
        if start <= now_ms() < end:
            raise NotPossible("That is the keyset in use. Rotate first.")
        Keyset.objects.filter(pk=keyset_id).delete()
        record_action(Action.KEYSET_REMOVED, actor, keyset_id)
    return keyset
