import json

import pytest
from django.db import IntegrityError, transaction
from django.test import Client

from archive.access.tokens import Scope, create_token
from archive.api.event_routes import Events
from archive.events.feed import RECEIPTS_PER_EVENT, record_ready_export, record_verdict_changes
from archive.jobs import run_exports
from archive.models import CurrentVerdict, Job
from archive.models.events import Event
from archive.verification.queue import run_rechecks
from evidence.base.encoding import sha256
from evidence.base.times import DAY
from groundwork.sweeps import SweepBudget
from keys.issuers.decisions import acceptance, compromise, record_of
from keys.issuers.retractions import retraction
from tests.archive.test_failed_writes import fail_each_write
from tests.support.samples import ISSUER, NEW, OLD, ROTATION, START, envelope, envelopes, jwk, key_set
from tests.support.store import confirm, import_keys, put

pytestmark = pytest.mark.usefixtures("archive")
WIDENED = key_set(jwk(NEW, START))


def read(api, **query):
    answer = api.get("/api/v1/events", query)
    assert answer.status_code == 200, answer.text
    assert Events.model_validate(answer.json()).model_dump() == answer.json()
    return answer.json()


def news(api):
    return [(item["type"], item["data"]) for item in read(api)["items"]]


def ids_of(receipts):
    return [sha256(each).hex() for each in receipts]


def some_events(count):
    for number in range(count):
        record_ready_export(number, "bundle")


def steal_the_key():
    compromise(ISSUER, NEW.kid, ROTATION, "").record("officer")


def test_arriving_is_no_event_and_a_changed_verdict_is_one(api):
    put(*envelopes(2), envelope(OLD, START))
    assert read(api) == {"items": [], "next": None}
    steal_the_key()
    for _ in range(2):
        run_rechecks(SweepBudget(forced=True))
    change = {"before": "authentic", "after": "signer_authority_failed", "receipts": ids_of(envelopes(2))}
    assert news(api) == [("verdict.changed", change)]


def test_a_confirmed_anchor_is_told_once(api, chain):
    [outcome] = put(envelope())
    confirm(chain)
    confirm(chain)
    height = CurrentVerdict.objects.get().anchor_height
    assert news(api) == [("anchor.confirmed", {"height": height, "receipts": [outcome.report.id]})]


def test_a_key_change_is_told_when_it_is_held_and_when_it_is_held_again(api):
    [imported] = import_keys(WIDENED, ISSUER)
    held = ("key_change.held", {"issuer": ISSUER, "snapshot": imported.snapshot})
    import_keys(WIDENED, ISSUER)
    import_keys(key_set(jwk(OLD, START, ROTATION), jwk(NEW, ROTATION, ROTATION + 900 * DAY)), ISSUER)
    assert news(api) == [held]
    accepted = acceptance(imported.snapshot).record("officer")
    assert news(api) == [held]
    retraction(accepted.digest, "a slip").record("officer")
    assert news(api) == [held, held]


def test_an_export_is_told_when_it_is_ready_and_not_when_it_fails(api):
    put(envelope())
    _, number = (api.post("/api/v1/bundles", {}, "application/json").json()["number"] for _ in range(2))
    Job.objects.exclude(pk=number).update(attempts=3)
    assert news(api) == []
    run_exports(SweepBudget(forced=True))
    bundle = api.get(f"/api/v1/bundles/{number}").json()["id"]
    assert news(api) == [("export.ready", {"number": number, "bundle": bundle})]


def test_a_held_change_and_its_event_are_stored_together_or_not_at_all():
    def neither():
        assert (record_of(ISSUER).held, Event.objects.count()) == ({}, 0)

    fail_each_write(lambda: import_keys(WIDENED, ISSUER), neither)
    assert Event.objects.get().number == 1


@pytest.mark.parametrize("cause", ["verdict", "export"])
def test_nothing_happens_whose_event_cannot_be_written(api, monkeypatch, cause):
    def state():
        return CurrentVerdict.objects.earliest("pk").verdict, Job.objects.get().finished_at

    def full_disk(*_):
        raise OSError("No space left on device")

    put(envelope())
    api.post("/api/v1/bundles", {}, "application/json")
    steal_the_key()
    monkeypatch.setattr("archive.events.feed.insert_rows", full_disk)
    with pytest.raises(OSError, match="No space"):
        (run_rechecks if cause == "verdict" else run_exports)(SweepBudget(forced=True))
    assert state() == ("authentic", None)


def test_many_receipts_are_spread_over_events_that_stay_small(api):
    receipts = [f"{number:064x}" for number in range(2 * RECEIPTS_PER_EVENT + 1)]
    record_verdict_changes((each, "signer_resolution_failed", "signer_authority_failed") for each in receipts)
    items = read(api)["items"]
    assert [each for item in items for each in item["data"]["receipts"]] == receipts
    assert (len(items), max(len(json.dumps(item)) for item in items) < 20_000) == (3, True)


def test_a_reader_pages_to_the_end_and_goes_on_from_the_last_id(api):
    some_events(4)
    first = read(api, limit=2)
    last = read(api, limit=2, after=first["next"])
    assert (first["items"] + last["items"], last["next"]) == (read(api)["items"], None)
    cursor = last["items"][-1]["id"]
    assert read(api, after=cursor) == {"items": [], "next": None}
    record_ready_export(99, "later")
    assert [item["data"]["number"] for item in read(api, after=cursor)["items"]] == [99]


@pytest.mark.parametrize("since", [0, 3], ids=["the feed is shorter", "its number has come round again"])
def test_a_cursor_that_a_restore_lost_is_refused(api, since):
    some_events(1)
    with transaction.atomic():
        some_events(1)
        kept, lost = (item["id"] for item in read(api)["items"])
        transaction.set_rollback(True)
    some_events(since)
    answer = api.get("/api/v1/events", {"after": lost})
    assert (answer.status_code, "restored from a backup" in answer.json()["detail"]) == (410, True)
    assert len(read(api, after=kept)["items"]) == since


@pytest.mark.parametrize(
    "query",
    [
        *({"after": cursor} for cursor in ("", "1", "null", "evt_1_", "\x00", f"evt_{10**30}_{'0' * 16}")),
        *({"limit": limit} for limit in (0, 1001, "all")),
    ],
    ids=repr,
)
def test_a_bad_question_is_answered_with_what_is_wrong(api, query):
    answer = api.get("/api/v1/events", query)
    assert (answer.status_code, answer.json()["detail"].partition(":")[0]) == (422, *query)


def test_the_feed_is_for_the_scope_read():
    reader = {"Authorization": f"Bearer {create_token('reader', 'test', [Scope.READ])}"}
    assert Client().get("/api/v1/events", headers=reader).status_code == 200


def test_the_database_refuses_to_make_a_gap():
    some_events(1)
    with pytest.raises(IntegrityError, match="append-only"), transaction.atomic():
        Event.objects.all().delete()
