"""Destroying retired private keys, once the time for a rollback has passed."""

from django.conf import settings

from evidence.base.times import DAY
from evidence.key_history.events import THE_ARCHIVE, EventType
from evidence.key_history.windows import KeyHistory
from groundwork.clock import now_ms
from groundwork.db.transactions import write_transaction
from keys.custody import custodian
from keys.models import HeldKey
from keys.own.signer import own_history
from keys.store.events import record_event
from keys.store.identity import identity


def destruction_due_ms(public_key: bytes, history: KeyHistory) -> int | None:
    """None while the key is active."""
    retired_ms = [window.end_ms for window in history.windows if window.public_key == public_key][-1]
    is_stolen = history.compromised_since(public_key) is not None
    days = settings.DESTROY_STOLEN_AFTER_DAYS if is_stolen else settings.DESTROY_AFTER_DAYS
    return None if retired_ms is None else retired_ms + int(days * DAY)


def destroy_due() -> None:
    for held in HeldKey.objects.all():
        public_key, row = bytes.fromhex(held.public_key), HeldKey.objects.filter(pk=held.pk)
        with write_transaction():
            history = own_history()
            due_ms = destruction_due_ms(public_key, history)
            if due_ms is None or due_ms > now_ms():
                continue
            row.update(is_being_destroyed=True)  # from here on, no rollback can pick it
        how = custodian(held.custody).destroy(held.handle)
        with write_transaction():
            if row.delete()[0]:
                kids = [window.kid for window in history.windows if window.public_key == public_key]
                facts = {"kids": kids, "public_key": held.public_key, "how": how}
                record_event(EventType.KEY_DESTROYED, identity().issuer, THE_ARCHIVE, **facts)
