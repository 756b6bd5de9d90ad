"""Each event of an issuer names the one before it, and is read by the rules of its time."""

import json

import pytest

from evidence.errors import ProofError
from evidence.key_history.events import EventType, NewerRules, channel_of, check_links, issuer_record
from evidence.key_history.facts import Channel
from evidence.key_history.statements import RULES
from keys.integrity import check_keys
from keys.issuers.decisions import compromise, overlap, record_of
from keys.issuers.imports import import_document
from keys.store.events import events_of, read_document, record_event
from tests.support.bundles import DishonestExporter
from tests.support.samples import (
    ISSUER,
    KEY_SET,
    NEW,
    ROTATION,
    START,
    envelope,
    jwk,
    key_set,
    registry_entry,
    registry_key,
    revocation_list,
)
from tests.support.store import behind_the_back, codes, import_keys, put, report_of

pytestmark = pytest.mark.usefixtures("archive")


@pytest.fixture
def theft(archive):
    put(envelope())
    declared = compromise(ISSUER, "new", ROTATION, "").record("test")
    import_keys(b" " + KEY_SET, ISSUER)  # no news, so no link
    overlap(ISSUER, enabled=False).record("test")
    return declared


def test_each_event_names_the_one_before(theft):
    events = events_of(ISSUER)
    assert [(event.facts["number"], event.facts["previous"]) for event in events] == [
        (0, None),
        (1, events[0].digest),
        (2, theft.digest),
    ]
    assert events[0].facts["rules"] == RULES


def test_an_event_that_is_deleted_from_the_store_and_the_log_is_missed(theft):
    behind_the_back("keys_keyevent", "DELETE FROM {} WHERE id = %s", theft.pk)
    behind_the_back("anchoring_queuedentry", "DELETE FROM {} WHERE digest = %s", bytes.fromhex(theft.digest))
    assert codes(report_of(envelope())) == {"key_history_unreadable"}
    assert any("is missing before" in problem for problem in check_keys())


def test_an_event_that_an_exporter_leaves_out_is_missed(theft, export, verify):
    exporter = DishonestExporter(export())
    exporter.leave_out(*exporter.key_events("compromise_declared"))
    exporter.say_that_all_pass()
    summary = verify(exporter.seal())
    assert (summary["bundle"], "is missing before" in summary["text"]) == ("altered", True)


@pytest.mark.parametrize(
    "events",
    [
        {"b": {}, "c": {"previous": "b", "number": 2}},
        {"x": {}, "c": {"previous": "b", "number": 1}},
        {"a": {"previous": None, "number": 0}, "b": {}},
    ],
    ids=["an early event of 0.1.0 is gone", "another stands in its place", "the links stop"],
)
def test_the_first_link_also_covers_the_events_of_the_released_version(events):
    check_links({"a": {}, "b": {}, "c": {"previous": "b", "number": 2}})
    with pytest.raises(ProofError, match="missing before"):
        check_links({digest: facts | {"issuer": ISSUER} for digest, facts in events.items()})


def test_a_snapshot_of_newer_rules_gives_no_verdict(cli):
    put(envelope())
    taken = {
        name: events_of(ISSUER)[0].facts[name] for name in ("document", "kind", "source", "known_until_ms")
    }
    record_event(EventType.SNAPSHOT, ISSUER, "test", rules=RULES + 1, **taken)
    report = report_of(envelope())
    assert (report.verdict, "newer version" in json.dumps(report.to_json())) == (
        "signer_resolution_failed",
        True,
    )


def test_an_event_of_an_unknown_type_is_not_passed_over():
    with pytest.raises(NewerRules):
        issuer_record({"a": {"type": "key_suspended", "issuer": ISSUER}}, read_document)


@pytest.mark.parametrize(
    ("snapshot", "channel"),
    [
        ({"actor": "the archive", "source": "HTTPS://example.org/keys"}, "url"),
        ({"actor": "token importer", "source": "request"}, "token"),
        ({"actor": "operator", "source": "https://example.org/keys"}, "by_hand"),
        ({"actor": "the archive", "source": "keys.json"}, "by_hand"),
        ({"actor": "operator", "source": "request", "channel": "by_hand"}, "by_hand"),
    ],
)
def test_how_a_snapshot_of_the_released_version_came_follows_from_its_actor_and_source(snapshot, channel):
    assert channel_of(snapshot) == channel


def test_each_file_by_hand_is_a_source_of_its_own():
    import_keys(registry_entry(registry_key(NEW, ROTATION, "deprecated", ROTATION)))
    assert "active again" in import_keys(registry_entry(registry_key(NEW, ROTATION)))[0].held[0]


def test_what_waits_for_a_decision():
    def undecided(document, source=None):
        channel = Channel.URL if source else Channel.BY_HAND
        [imported] = import_document(
            document, issuer=ISSUER, source=source or "file", actor="test", channel=channel
        ).issuers
        return imported.snapshot, record_of(ISSUER).undecided

    widened = key_set(jwk(NEW, 0))
    held, waiting = undecided(widened)
    assert held == waiting
    assert undecided(KEY_SET)[1] is None  # a later file by hand takes its place
    held, _ = undecided(widened, "https://a.example")
    assert undecided(key_set(), "https://a.example")[1] == held
    assert undecided(KEY_SET, "https://b.example")[1] == held
    assert undecided(key_set(jwk(NEW, ROTATION)), "https://a.example")[1] is None


def test_a_held_date_on_a_list_waits_whatever_comes_after_it():
    import_keys(revocation_list("old", START, "superseded"))
    [held] = import_keys(revocation_list("old", ROTATION, "superseded"))
    import_keys(key_set(jwk(NEW, ROTATION)), ISSUER)
    assert record_of(ISSUER).undecided == held.snapshot
