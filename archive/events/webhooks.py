"""What an administrator does with webhooks. Each step is on record."""

import secrets

from archive.audit_trail import Action, record_action
from archive.events.feed import newest_number
from archive.events.signing import give_secret
from archive.models.events import Webhook
from evidence.errors import AnchorholdError
from groundwork.db.transactions import write_transaction
from groundwork.fields import TEXT_LENGTH, column_text
from groundwork.http import is_secure

MOST_WEBHOOKS = 20
"""Each may need a thread of its own at the same time."""


def add_webhook(url: str, actor: str) -> str:
    """Returns its secret. It is sent the events from now on."""
    if len(url) > TEXT_LENGTH or not is_secure(url):
        raise AnchorholdError(
            f"Give a URL that begins with https://, of up to {TEXT_LENGTH} characters, without a user name or "
            "password. Plain http:// is only for a receiver on the archive's own machine."
        )
    with write_transaction():
        if Webhook.objects.filter(url=url).exists():
            raise AnchorholdError("That URL has a webhook already.")
        if Webhook.objects.count() >= MOST_WEBHOOKS:
            raise AnchorholdError(f"There can be {MOST_WEBHOOKS} webhooks at most. Remove one first.")
        webhook = Webhook(
            url=url, salt=secrets.token_hex(16), added_by=column_text(actor), position=newest_number()
        )
        secret = give_secret(webhook)
        webhook.save()
        _record(Action.WEBHOOK_ADDED, webhook, actor)
    return secret


def retry_now(webhook: Webhook, actor: str) -> None:
    with write_transaction():
        if Webhook.objects.filter(pk=webhook.pk, due_at__isnull=False).update(due_at=None):
            _record(Action.WEBHOOK_RETRIED, webhook, actor)


def remove_webhook(webhook: Webhook, actor: str) -> None:
    with write_transaction():
        if Webhook.objects.filter(pk=webhook.pk).delete()[0]:
            _record(Action.WEBHOOK_REMOVED, webhook, actor)


def _record(action: Action, webhook: Webhook, actor: str) -> None:
    record_action(action, actor, f"webhook {webhook.pk}", host=webhook.host)
