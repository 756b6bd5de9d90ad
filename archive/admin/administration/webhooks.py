from django import forms
from django.contrib import messages
from django.http import HttpRequest, HttpResponse
from django.shortcuts import redirect

from archive.admin.administration.shown_once import not_again_on_reload, secret_page
from archive.admin.confirmation import Confirmation, confirmed_action
from archive.admin.forms import AdminForm
from archive.admin.views import GET_OR_POST, Given, actor_of, admin_page, form_page, render
from archive.events.feed import newest_number
from archive.events.webhooks import add_webhook, remove_webhook, retry_now
from archive.models.events import Webhook
from archive.rendering.counting import counted
from evidence.errors import AnchorholdError

_MANAGE = "archive.manage_webhooks"


class WebhookForm(AdminForm):
    url = forms.CharField(
        label="The receiver's URL",
        help_text="Such as https://cases.example.org/anchorhold. Redirects are not followed.",
        widget=forms.URLInput,
    )


@admin_page(_MANAGE)
def webhooks(request: HttpRequest) -> HttpResponse:
    listed, newest = list(Webhook.objects.order_by("pk")), newest_number()
    rows = [(webhook, newest - webhook.position) for webhook in listed]
    return render(request, "archive/administration/webhooks.html", title="Webhooks", webhooks=rows)


@admin_page(_MANAGE, methods=GET_OR_POST)
@not_again_on_reload("admin:webhooks", "If you did not copy the secret, remove the webhook and add it again.")
def add(request: HttpRequest) -> HttpResponse:
    def act(given: Given) -> HttpResponse:
        return secret_page(
            request,
            add_webhook(given["url"], actor_of(request)),
            title="The webhook is added",
            label="Its signing secret",
            about=[
                f"Events from now on are sent to {given['url']}.",
                "The receiver checks each with this secret and a library for Standard Webhooks.",
            ],
            back="admin:webhooks",
        )

    about = (
        "The archive will tell this URL when a verdict changes, an anchor is confirmed, a key change is held or "
        "an export is ready. It sends ids, and nothing of what a receipt says."
    )
    return form_page(request, WebhookForm, act, title="Add a webhook", about=about, button="Add the webhook")


@admin_page(_MANAGE, methods=["POST"])
def retry(request: HttpRequest, number: int) -> HttpResponse:
    webhook = _find(number)
    retry_now(webhook, actor_of(request))
    messages.success(request, f"{webhook.host} will be tried again in a moment. Reload this page to see.")
    return redirect("admin:webhooks")


@admin_page(_MANAGE, methods=GET_OR_POST)
def remove(request: HttpRequest, number: int) -> HttpResponse:
    def prepare(_: Given) -> Confirmation:
        webhook = _find(number)

        def carry_out() -> HttpResponse:
            remove_webhook(webhook, actor_of(request))
            messages.success(request, f"The webhook to {webhook.host} is removed.")
            return redirect("admin:webhooks")

        what = [
            f"No more events are sent to {webhook.url}.",
            "If you add it again, it gets a new secret, and only the events from then on.",
        ]
        waiting = newest_number() - webhook.position
        unsent = f"It has not yet taken {counted(waiting, 'event')}, and never will. The feed keeps them all."
        return Confirmation(what, "Remove the webhook", carry_out, warnings=[unsent] if waiting else [])

    return confirmed_action(request, prepare, title="Remove a webhook")


def _find(number: int) -> Webhook:
    webhook = Webhook.objects.filter(pk=number).first()
    if webhook is None:
        raise AnchorholdError("There is no such webhook. It may have been removed already.")
    return webhook
