"""Destroying retired private keys, once the time for a rollback has passed."""

from contextlib import suppress

from django.conf import settings

from evidence.base.times import DAY
from evidence.key_history.events import THE_ARCHIVE, EventType
from evidence.key_history.windows import KeyHistory
from groundwork.clock import now_ms
from groundwork.db.transactions import write_transaction
from groundwork.notices import alert
from keys.custody import CUSTODIES, custodian
from keys.custody.base import KeyGone, SignerUnavailable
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
    """A key that cannot be destroyed raises an alert, and holds up no other."""
    for held in HeldKey.objects.all():
        if kids := _condemn_if_due(held):
            try:
                _destroy(held, kids)
            except SignerUnavailable as error:
                alert(
                    f"key-not-destroyed:{held.public_key}",
                    f"The retired key {kids[-1]} could not be destroyed",
                    f"It may still exist, as {held.handle}. The workers keep trying. {error}",
                )
        elif held.custody == "kms":
            with suppress(SignerUnavailable):
                _settle_handle(held)


def _condemn_if_due(held: HeldKey) -> list[str]:
    """Returns the key's kids, or none if its time has not come."""
    public_key = bytes.fromhex(held.public_key)
    with write_transaction():
        history = own_history()
        due_ms = destruction_due_ms(public_key, history)
        if due_ms is None or due_ms > now_ms():
            return []
        HeldKey.objects.filter(pk=held.pk).update(is_being_destroyed=True)  # now no rollback can pick it
    return [window.kid for window in history.windows if window.public_key == public_key]


def _settle_handle(held: HeldKey) -> str:
    """Version 0.1.0 stored a KMS key as it was typed. An alias must be replaced before someone moves it."""
    handle = custodian(held.custody).lasting_handle(held.handle, bytes.fromhex(held.public_key))
    if handle != held.handle:
        HeldKey.objects.filter(pk=held.pk, handle=held.handle).update(handle=handle)
    return handle


def _destroy(held: HeldKey, kids: list[str]) -> None:
    try:
        how = custodian(held.custody).destroy(_settle_handle(held))
    except KeyGone:
        how = f"found to be gone already from {CUSTODIES[held.custody]}"
        alert(
            f"key-gone:{held.public_key}",
            f"The retired key {kids[-1]} was gone before the archive destroyed it",
            f"{held.handle} was deleted outside the archive, or this database is from a backup. Its seals stay valid.",
        )
    with write_transaction():
        if HeldKey.objects.filter(pk=held.pk).delete()[0]:
            facts = {"kids": kids, "public_key": held.public_key, "how": how}
            record_event(EventType.KEY_DESTROYED, identity().issuer, THE_ARCHIVE, **facts)
