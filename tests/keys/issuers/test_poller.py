from datetime import timedelta

import pytest
from django.db.models import F

from archive.verification.queue import run_rechecks
from evidence.base.limits import MIB
from evidence.errors import AnchorholdError
from groundwork import http
from groundwork.sweeps import SweepBudget
from keys.issuers.poller import poll, poll_due, store_source
from keys.models import KeySource
from keys.store.events import events_of
from tests.support.faulty_server import DRIP, REDIRECT
from tests.support.pages import text_of
from tests.support.samples import ISSUER, KEY_SET, NEW, ROTATION, envelope, jwk, key_set, token
from tests.support.store import put, report_of, row_of


@pytest.fixture
def site(empty_archive, start_server, cli):
    site = start_server()
    site.faults["/keys"] = (200, KEY_SET)
    assert cli("keys", "watch", f"{site.url}/keys", "--issuer", ISSUER).status == 0
    put(envelope())
    return site


def poll_after(minutes):
    KeySource.objects.update(checked_at=F("checked_at") - timedelta(minutes=minutes))
    poll_due(SweepBudget())


def test_a_url_is_polled_every_15_minutes_and_only_news_is_stored(site):
    poll_after(14)
    assert site.count("/keys") == 1
    poll_after(1)
    assert (site.count("/keys"), len(events_of(ISSUER))) == (2, 1)


def test_verdicts_follow_what_the_issuer_publishes_and_say_why(site):
    site.faults["/keys"] = (200, key_set(jwk(NEW, ROTATION, anchorhold_compromised_ms=ROTATION)))
    poll_after(15)
    run_rechecks(SweepBudget())
    history = row_of(envelope()).verifications.order_by("pk").values_list("verdict", "cause")
    assert list(history) == [
        ("authentic", "Archived"),
        ("signer_authority_failed", f"A new Cycles JWK Set came from {site.url}/keys"),
    ]


@pytest.mark.parametrize(
    "answer",
    [(500, b""), (200, b"<html>"), (200, b" " * 5 * MIB), DRIP, REDIRECT],
    ids=lambda answer: str(answer)[:14],
)
def test_a_failed_fetch_keeps_the_history_and_shows_as_stale(site, monkeypatch, admin_client, answer):
    site.faults["/keys"] = answer
    monkeypatch.setattr(http, "DEADLINE_SECONDS", 0.5)
    poll_after(15)
    assert report_of(envelope()).verdict == "authentic"
    assert "Stale" in text_of(admin_client.get("/admin/issuers/"))
    assert "could not be fetched lately" in text_of(admin_client.get(row_of(envelope()).get_absolute_url()))
    assert site.count("/elsewhere") == 0
    site.faults["/keys"], http.DEADLINE_SECONDS = (200, KEY_SET), 10
    poll_after(15)
    assert not KeySource.objects.get().is_stale


@pytest.mark.parametrize(
    "url", ["http://keys.example.org/", "file:///etc/passwd", "https://u:p@example.org", "https://[", "x"]
)
def test_only_https_or_loopback_is_taken(empty_archive, url):
    with pytest.raises(AnchorholdError, match="https"):
        store_source(url, ISSUER)


def test_a_url_in_a_receipt_is_never_fetched(site, start_server):
    bait = start_server()
    put(token(header={"jku": bait.url, "x5u": bait.url}, iss=bait.url), envelope(server_id=bait.url))
    poll_due(SweepBudget(forced=True))
    assert bait.requests == []


def test_a_url_can_be_given_up(site, cli):
    assert cli("keys", "unwatch", f"{site.url}/keys").status == 0
    poll_due(SweepBudget(forced=True))
    assert (site.count("/keys"), report_of(envelope()).verdict) == (1, "authentic")


def test_each_url_and_issuer_has_its_own_state(site):
    first = KeySource.objects.get()
    assert store_source(first.url, None) == first
    assert store_source(first.url, "another") != first
    site.faults["/broken"] = (500, b"")
    poll(store_source(f"{site.url}/broken", None))
    assert (KeySource.objects.count(), KeySource.objects.get(pk=first.pk).is_stale) == (3, False)


def test_a_url_is_polled_if_it_never_was_or_the_clock_stepped_back(site):
    poll_after(-60)
    KeySource.objects.update(checked_at=None)
    poll_due(SweepBudget())
    assert site.count("/keys") == 3
