from archive import tasks
from archive.models.events import Webhook
from tests.archive.events.test_feed import some_events
from tests.support.administration import logged, secret_on
from tests.support.pages import press_confirm, text_of
from tests.support.receiver import receiving, saying

ADD = "/admin/webhooks/add/"


def test_a_webhook_is_added_watched_retried_and_removed(administrator):
    def listed():
        tasks.deliver()
        return text_of(administrator.get("/admin/webhooks/"))

    with receiving() as receiver:
        secret = secret_on(administrator.post(ADD, {"url": f" {receiver.url} "}))
        assert "shown only once" in text_of(
            administrator.post(ADD, {"url": f" {receiver.url} "}, follow=True)
        )
        number = Webhook.objects.get().pk
        assert ("No event yet" in listed(), secret in listed()) == (True, False)

        receiver.answer = saying(503)
        some_events(1)
        assert "Failing It answered with HTTP status 503." in listed()
        receiver.answer = saying(200)
        for _ in range(2):
            administrator.post(f"/admin/webhooks/{number}/retry/")
        assert ("Up to date" in listed(), len(receiver.verified(secret))) == (True, 2)

        some_events(3)
        page = administrator.post(f"/admin/webhooks/{number}/remove/")
        assert ("not yet taken 3 events" in text_of(page), Webhook.objects.count()) == (True, 1)
        press_confirm(administrator, page)
        assert ("There is none" in listed(), len(receiver.requests)) == (True, 2)
    assert logged("webhook.") == [
        ("administrator", f"webhook.{step}", f"webhook {number}") for step in ("added", "retried", "removed")
    ]


def test_a_bad_url_comes_back_with_the_reason(administrator):
    assert "begins with https" in text_of(administrator.post(ADD, {"url": "http://example.org/"}))
    assert not Webhook.objects.exists()
