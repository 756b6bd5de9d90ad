"""Sending each webhook its next event: in order, and again until the receiver has taken it."""

import json
from concurrent.futures import FIRST_COMPLETED, Future, ThreadPoolExecutor, wait
from datetime import timedelta

from django.urls import reverse
from django.utils import timezone

from archive.events.feed import newest_number
from archive.events.signing import signed_headers
from archive.events.webhooks import MOST_WEBHOOKS
from archive.models.events import Event, Webhook
from evidence.base.times import readable_second, to_ms
from evidence.errors import AnchorholdError
from groundwork.fields import column_text
from groundwork.http import post
from groundwork.notices import alert
from groundwork.sweeps import SweepBudget, back_off

_ALERT_AFTER = timedelta(hours=1)
_LOOK_FOR_NEWS_SECONDS = 0.5


def deliver_due(budget: SweepBudget) -> None:
    """The threads only send. While one waits for its receiver, the other webhooks go on to their next events."""
    under_way: dict[Future[None], tuple[Webhook, Event]] = {}
    left_out: set[int] = set()  # those under way, and those that have failed in this sweep
    with ThreadPoolExecutor(MOST_WEBHOOKS) as senders:
        while True:
            for webhook, event in _due(budget, left_out) if budget.has_time() else ():
                under_way[senders.submit(_send, webhook, event)] = webhook, event
                left_out.add(webhook.pk)
            if not under_way:
                return
            budget.keep_lease()
            for sent in wait(under_way, _LOOK_FOR_NEWS_SECONDS, FIRST_COMPLETED).done:
                webhook, event = under_way.pop(sent)
                try:
                    sent.result()
                except AnchorholdError as error:
                    _note_failure(webhook, str(error))
                else:
                    _note_delivery(webhook, event)
                    left_out.remove(webhook.pk)


def _due(budget: SweepBudget, left_out: set[int]) -> list[tuple[Webhook, Event]]:
    behind = Webhook.objects.filter(position__lt=newest_number()).exclude(pk__in=left_out)
    return [
        (webhook, Event.objects.filter(number__gt=webhook.position).earliest("number"))
        for webhook in behind
        if budget.is_due(webhook.due_at)
    ]


def _send(webhook: Webhook, event: Event) -> None:
    body = json.dumps(event.to_json(), separators=(",", ":")).encode()
    post(webhook.url, body, {"Content-Type": "application/json"} | signed_headers(webhook, event.id, body))


def _note_delivery(webhook: Webhook, event: Event) -> None:
    Webhook.objects.filter(pk=webhook.pk).update(
        position=event.number,
        delivered_at=timezone.now(),
        due_at=None,
        failures=0,
        failing_since=None,
        last_error="",
    )


def _note_failure(webhook: Webhook, error: str) -> None:
    now = timezone.now()
    since = webhook.failing_since or now
    is_still_there = Webhook.objects.filter(pk=webhook.pk).update(
        due_at=back_off(webhook.failures),
        failures=webhook.failures + 1,
        failing_since=since,
        last_error=column_text(error),
    )
    if is_still_there and now - since >= _ALERT_AFTER:
        alert(
            f"webhook {webhook.pk} failing since {to_ms(since)}, day {(now - since).days}",
            f"The webhook to {webhook.host} is failing",
            f"It has taken no event since {readable_second(to_ms(since))}. {error} "
            "No event is lost: they wait, and are sent in order. An administrator can retry or remove it.",
            reverse("admin:webhooks"),
        )
