import logging
import threading
from contextlib import ExitStack
from datetime import timedelta

import pytest
from django.db import transaction
from django.test import Client
from django.utils import timezone
from standardwebhooks import WebhookVerificationError

from anchorhold.logs import Formatter
from archive import tasks
from archive.access.tokens import Scope, create_token
from archive.events.delivery import deliver_due
from archive.events.webhooks import MOST_WEBHOOKS, add_webhook, remove_webhook, retry_now
from archive.models import AuditEvent
from archive.models.events import Event, Webhook
from archive.verification.queue import run_rechecks
from evidence.base.encoding import to_base64
from evidence.base.times import DAY, HOUR
from evidence.errors import AnchorholdError
from groundwork.models import Notice
from groundwork.sweeps import SweepBudget
from tests.archive.events.test_feed import read, some_events, steal_the_key
from tests.support.faulty_server import dead_url
from tests.support.receiver import receiving, saying
from tests.support.samples import envelope
from tests.support.store import confirm, put

pytestmark = pytest.mark.usefixtures("archive", "secret_file")


@pytest.fixture
def secret_file(settings):
    path = settings.KEY_SECRET_FILE.with_name("webhook-secret")
    path.unlink(missing_ok=True)
    yield path
    path.unlink(missing_ok=True)


@pytest.fixture
def start_receiver():
    with ExitStack() as receivers:
        yield lambda: receivers.enter_context(receiving())


@pytest.fixture
def receiver(start_receiver):
    receiver = start_receiver()
    receiver.secret = add_webhook(receiver.url, "test")
    return receiver


def deliver(forced=False):
    deliver_due(SweepBudget(forced=forced))


def feed_ids():
    return [event.id for event in Event.objects.order_by("number")]


@pytest.mark.cannot("A webhook's receiver", "Learn what a receipt says")
def test_a_receiver_gets_the_feed_signed_with_ids_and_no_content(api, receiver, chain):
    put(envelope(amount=471147114711))
    steal_the_key()
    run_rechecks(SweepBudget(forced=True))
    confirm(chain)
    api.post("/api/v1/bundles", {"recipient": "a regulator"}, "application/json")
    tasks.export()
    for _ in range(2):
        tasks.deliver()
    events = receiver.verified(receiver.secret)
    assert events == read(api)["items"]
    assert {event["type"]: set(event["data"]) for event in events} == {
        "verdict.changed": {"before", "after", "receipts"},
        "anchor.confirmed": {"height", "receipts"},
        "export.ready": {"number", "bundle"},
    }
    assert [headers["webhook-id"] for headers, _ in receiver.requests] == feed_ids()
    assert {headers["Content-Type"] for headers, _ in receiver.requests} == {"application/json"}
    assert not any(word in str(receiver.requests) for word in ("471147114711", "regulator"))


def test_a_new_webhook_gets_only_what_comes_after_it(start_receiver):
    some_events(2)
    add_webhook((receiver := start_receiver()).url, "test")
    some_events(1)
    deliver()
    assert receiver.ids == feed_ids()[2:]


@pytest.mark.cannot("A webhook's receiver", "Sign for another")
def test_each_webhook_has_its_own_secret_and_a_new_one_when_added_again(receiver, start_receiver):
    first = receiver.secret
    remove_webhook(Webhook.objects.get(), "test")
    again, others = add_webhook(receiver.url, "test"), add_webhook(start_receiver().url, "test")
    some_events(1)
    deliver()
    assert len(receiver.verified(again)) == 1
    for secret in (first, others):
        with pytest.raises(WebhookVerificationError):
            receiver.verified(secret)


def test_a_refused_event_comes_again_ever_later_and_none_overtakes_it(receiver, clock, settings):
    some_events(2)
    receiver.answer, waits = saying(500), []
    for _ in range(3):
        deliver()
        deliver()
        wait = Webhook.objects.get().due_at - timezone.now()
        waits.append(round(wait.total_seconds() / settings.SWEEP_SECONDS))
        clock.offset_ms += wait // timedelta(milliseconds=1) + 1
    assert waits == [1, 2, 4]
    receiver.answer = saying(200)
    deliver()
    first, second = feed_ids()
    assert receiver.ids == [first] * 4 + [second]
    assert len(receiver.verified(receiver.secret)) == 5
    assert Webhook.objects.values_list("failures", "failing_since", "last_error").get() == (0, None, "")


def test_an_event_comes_again_if_the_worker_died_before_noting_it(receiver):
    some_events(1)
    with transaction.atomic():
        deliver()
        transaction.set_rollback(True)
    deliver()
    assert receiver.ids == feed_ids() * 2


def test_retrying_skips_the_wait(receiver):
    some_events(1)
    receiver.answer = saying(503)
    deliver()
    receiver.answer = saying(202)
    retry_now(Webhook.objects.get(), "test")
    deliver()
    assert Webhook.objects.get().position == 1


def test_a_sweep_that_is_out_of_time_leaves_the_rest_to_the_next(receiver):
    some_events(3)
    budget = SweepBudget()
    budget.has_time = lambda: not receiver.requests
    deliver_due(budget)
    assert (len(receiver.requests), Webhook.objects.get().position) == (1, 1)


@pytest.mark.cannot("A webhook's receiver", "Send the archive to another URL")
@pytest.mark.parametrize("status", [301, 307])
def test_a_redirect_is_a_failure(receiver, start_receiver, status):
    receiver.answer = saying(status, Location=(elsewhere := start_receiver()).url)
    some_events(1)
    deliver()
    webhook = Webhook.objects.get()
    assert (elsewhere.requests, webhook.position, "not followed" in webhook.last_error) == ([], 0, True)


@pytest.mark.parametrize(
    "location", ["//[", "mailto:private", "http://xn--private/", "/\xff", "http:private", "//private]"]
)
def test_a_redirect_to_nonsense_is_a_plain_failure_too(receiver, location):
    receiver.answer = saying(302, Location=location)
    some_events(1)
    deliver()
    webhook = Webhook.objects.get()
    assert (webhook.failures, "private" in webhook.last_error) == (1, False)


@pytest.mark.cannot("A webhook's receiver", "Hold up other receivers")
def test_others_get_all_their_events_while_one_receiver_hangs(receiver, start_receiver):
    add_webhook(dead_url(), "test")
    add_webhook((other := start_receiver()).url, "test")
    other_has_all = threading.Event()

    def take(handler):
        handler.say(204)
        if len(other.requests) == 5:
            other_has_all.set()

    other.answer = take
    receiver.answer = lambda handler: handler.say(204 if other_has_all.wait(8) else 500)
    some_events(5)
    deliver()
    assert other.ids == receiver.ids == feed_ids()
    assert "could not be reached" in Webhook.objects.get(position=0).last_error


def endless(handler):
    handler.say(200)
    while not handler.server.closing.is_set():
        handler.wfile.write(b"x" * 65536)


@pytest.mark.cannot("An administrator", "Read a server's answer")
@pytest.mark.parametrize(
    ("answer", "error"),
    [
        (endless, ""),
        (lambda handler: handler.server.closing.wait(), "It gave no full answer within 2 seconds."),
        (
            lambda handler: handler.wfile.write(b"a private banner\r\n\r\n"),
            "It broke off, or did not answer in HTTP.",
        ),
        (lambda handler: handler.send_error(400, "a private reason"), "It answered with HTTP status 400."),
    ],
    ids=["endless", "silent", "not HTTP", "a reason"],
)
def test_only_the_status_of_an_answer_is_read(receiver, monkeypatch, answer, error):
    monkeypatch.setattr("groundwork.http.DEADLINE_SECONDS", 2)
    receiver.answer = answer
    some_events(1)
    deliver()
    assert Webhook.objects.values_list("last_error", "position").get() == (error, 0 if error else 1)


def test_a_receiver_that_keeps_failing_raises_an_alert_each_day_and_shows_in_the_metrics(receiver, clock):
    receiver.answer, alerts = saying(500), []
    some_events(2)
    for clock.offset_ms in (0, HOUR // 2, HOUR + 1, 5 * HOUR, DAY + 1):
        deliver(forced=True)
        alerts.append(Notice.objects.filter(is_alert=True).count())
    assert alerts == [0, 0, 1, 1, 2]
    monitor = {"Authorization": f"Bearer {create_token('monitor', 'test', [Scope.METRICS])}"}
    metrics, webhook = Client().get("/metrics", headers=monitor).text, Webhook.objects.get()
    label = f'{{webhook="{webhook.pk} {webhook.host}"}}'
    assert (f"webhook_failures{label} 5.0" in metrics, f"events_waiting{label} 2.0" in metrics) == (
        True,
        True,
    )
    told = metrics + str([*Notice.objects.values(), *AuditEvent.objects.values()])
    assert "of-the-receiver" not in told


@pytest.mark.cannot("A thief of the database", "Sign a webhook's events")
def test_nothing_that_is_stored_of_a_webhook_serves_as_its_secret(receiver):
    some_events(1)
    deliver()
    webhook = Webhook.objects.get()
    assert receiver.secret.removeprefix("whsec_") not in str([vars(webhook), *AuditEvent.objects.values()])
    for stored in (webhook.salt, webhook.secret_digest):
        for guess in (stored.encode(), bytes.fromhex(stored)):
            with pytest.raises(WebhookVerificationError):
                receiver.verified(f"whsec_{to_base64(guess)}")


@pytest.mark.parametrize("content", [None, "", "not hex", "00" * 32], ids=repr)
def test_without_the_right_secret_events_wait(receiver, secret_file, content):
    some_events(1)
    kept = secret_file.read_text()
    secret_file.unlink() if content is None else secret_file.write_text(content)
    deliver()
    assert (receiver.requests, "webhook secret" in Webhook.objects.get().last_error) == ([], True)
    secret_file.write_text(kept)
    deliver(forced=True)
    assert len(receiver.verified(receiver.secret)) == 1


def test_no_webhook_is_added_under_an_empty_or_unwritable_secret(secret_file, settings):
    secret_file.touch()
    with pytest.raises(AnchorholdError, match="missing or unreadable"):
        add_webhook(dead_url(), "test")
    settings.KEY_SECRET_FILE = secret_file.parent / "no folder" / "secret"
    with pytest.raises(AnchorholdError, match="could not write"):
        add_webhook(dead_url(), "test")


def test_a_url_that_was_changed_in_the_database_is_sent_nothing(receiver, start_receiver):
    Webhook.objects.update(url=(elsewhere := start_receiver()).url)
    some_events(1)
    deliver()
    assert (elsewhere.requests, "has changed" in Webhook.objects.get().last_error) == ([], True)


@pytest.mark.parametrize(
    "url",
    [
        "example.org/in",
        "http://example.org/in",
        "ftp://example.org/",
        "https://user:password@example.org/",
        "https://example.org:port/",
        "https://[example.org/",
        "https://example.org/a b",
        "https://example.org/" + "x" * 500,
    ],
    ids=lambda url: url[:40],
)
def test_an_unsafe_url_is_refused(url):
    with pytest.raises(AnchorholdError, match="begins with https"):
        add_webhook(url, "test")


def test_a_url_is_added_once_and_their_number_is_limited():
    for number in range(MOST_WEBHOOKS):
        add_webhook(f"https://example.org/{number}", "test")
    for url, reason in (("https://example.org/0", "already"), ("https://example.org/more", "at most")):
        with pytest.raises(AnchorholdError, match=reason):
            add_webhook(url, "test")


def test_a_log_line_loses_a_webhooks_secret(receiver):
    assert Formatter("plain").format(logging.makeLogRecord({"msg": receiver.secret})).endswith(" ***")
