"""Later documents and decisions that must neither hand out authority nor take it by accident."""

import json
from pathlib import Path

import pytest
from django.test import Client

from archive.access.tokens import Scope, create_token
from evidence.anchor import NO_ANCHOR
from evidence.base.times import DAY, iso_time
from evidence.errors import Malformed
from evidence.formats import parse_stored
from evidence.key_history.documents.bare_keys import to_pem
from evidence.key_history.facts import Channel
from evidence.keyring import Keyring
from evidence.verdict import judge
from groundwork.clock import now_ms
from groundwork.sweeps import SweepBudget
from keys.issuers.decisions import acceptance, compromise, record_of
from keys.issuers.imports import import_document
from keys.issuers.poller import poll, poll_due, store_source
from keys.models import Issuer, KeySource
from keys.store.events import events_of
from tests.keys.issuers.test_registry_and_bare_keys import manifest, roots, signed
from tests.support.samples import (
    ISSUER,
    KEY_SET,
    NEW,
    OLD,
    ROTATION,
    START,
    STRANGER,
    authority_document,
    bitseal_key,
    envelope,
    jwk,
    key_set,
    registry_entry,
    registry_key,
    revocation_list,
)
from tests.support.store import codes, import_keys, put, report_of

pytestmark = pytest.mark.usefixtures("empty_archive")


def verdict(key, at):
    put(receipt := envelope(key, at))
    return report_of(receipt).verdict


def offline(key, at, *documents):
    history = Keyring(dict(enumerate(documents)), ISSUER).history_of(ISSUER)
    return judge(parse_stored(envelope(key, at)), history, NO_ANCHOR, at).verdict


@pytest.mark.cannot("Whoever controls an issuer's URL", "Gain time")
@pytest.mark.parametrize(
    "first", [manifest(), registry_entry(registry_key(OLD, START), issuer="other")], ids=range(2)
)
def test_a_url_cannot_turn_to_speak_for_another_issuer(server, first):
    import_keys(roots())
    store_source(f"{server.url}/keys", None)
    for served in (first, registry_entry(registry_key(STRANGER, START), issuer="victim")):
        server.faults["/keys"] = (200, served)
        poll_due(SweepBudget(forced=True))
    assert events_of("other")
    assert (events_of("victim"), KeySource.objects.get().is_stale) == ([], True)


def test_an_older_manifest_is_refused():
    import_keys(roots())
    for day in ("2026-01-01", "2026-02-01", "2026-02-01"):
        import_keys(manifest(day))
    with pytest.raises(Malformed, match="older than"):
        import_keys(manifest("2026-01-01"))


def test_two_urls_that_differ_and_never_change_add_nothing(server):
    server.faults = {"/a": (200, KEY_SET), "/b": (200, key_set(jwk(NEW, ROTATION)))}
    for path in server.faults:
        store_source(server.url + path, ISSUER)
    for _ in range(3):
        poll_due(SweepBudget(forced=True))
    assert len(events_of(ISSUER)) == 2


def test_accepting_an_earlier_snapshot_does_not_undo_a_declared_theft():
    import_keys(key_set(jwk(OLD, START)), ISSUER)
    [held] = import_keys(
        key_set(jwk(OLD, START, ROTATION, kid="renamed"), jwk(NEW, ROTATION, kid="old")), ISSUER
    )
    compromise(ISSUER, "old", START + DAY, "").record("test")
    acceptance(held.snapshot).record("test")
    put(receipt := envelope(OLD, START + 2 * DAY))
    assert "key_compromised" in codes(report_of(receipt))


def test_offline_a_second_document_does_not_make_a_theft_routine():
    theft = registry_entry(registry_key(OLD, START, "revoked", revoked=ROTATION))
    excuse = registry_entry(registry_key(OLD, START, "revoked", ROTATION - 100 * DAY, ROTATION))
    assert offline(OLD, START, excuse) == "authentic"
    assert (
        offline(OLD, START, theft, excuse) == offline(OLD, START, excuse, theft) == "signer_authority_failed"
    )


@pytest.mark.parametrize(
    "spoilt", [{"expires_at": ""}, {"issued_at": None}, {"public_key": 1}, {"status": "gone"}]
)
def test_a_revocation_counts_although_the_rest_of_its_entry_is_unreadable(spoilt):
    import_keys(registry_entry(registry_key(OLD, START)))
    import_keys(registry_entry(registry_key(OLD, START, "revoked", revoked=ROTATION) | spoilt))
    assert verdict(OLD, ROTATION + DAY) == verdict(OLD, START) == "signer_authority_failed"


def test_a_held_widening_does_not_move_the_next_keys_start():
    import_keys(KEY_SET, ISSUER)
    [imported] = import_keys(key_set(jwk(OLD, START, ROTATION + 99 * DAY), jwk(NEW, ROTATION)), ISSUER)
    assert imported.held
    assert (verdict(NEW, ROTATION + DAY), verdict(OLD, ROTATION + DAY)) == (
        "authentic",
        "signer_authority_failed",
    )


def test_a_further_window_is_held_and_leaves_the_first_alone():
    import_keys(key_set(jwk(OLD, START, START + DAY)), ISSUER)
    [imported] = import_keys(key_set(jwk(OLD, ROTATION, ROTATION + DAY)), ISSUER)
    assert (verdict(OLD, START), verdict(OLD, ROTATION)) == ("authentic", "signer_authority_failed")
    acceptance(imported.snapshot).record("test")
    assert (verdict(OLD, START), verdict(OLD, ROTATION)) == ("authentic", "authentic")


def test_a_bare_key_takes_its_real_kid_from_a_later_document(cli):
    Path("key.pem").write_text(to_pem(OLD.public_key))
    assert cli("keys", "import", "key.pem", "--issuer", ISSUER, "--from", iso_time(START)).status == 0
    [imported] = import_keys(key_set(jwk(OLD, START)), ISSUER)
    assert (imported.held, verdict(OLD, ROTATION)) == ((), "authentic")


def test_a_day_given_only_as_the_next_keys_start_is_shared():
    keys = authority_document(
        bitseal_key(NEW, effective_from="2025-06-01"), bitseal_key(OLD, effective_from="2024-01-01")
    )
    assert offline(OLD, ROTATION + DAY - 1, keys) == offline(NEW, ROTATION, keys) == "authentic"
    assert offline(OLD, ROTATION + DAY, keys) == "signer_authority_failed"


def test_a_control_character_in_a_reason_does_not_break_the_feed(cli, client):
    assert cli("keys", "rotate", "--now", "--reason", "a\x01b").status == 0
    assert b"a b" in client.get("/keys/feed.atom").content


@pytest.mark.parametrize(
    "arguments",
    [
        ("rotate", "--at", "2099-10-15", "--existing", "nonsense"),
        ("accept", "\udcff"),
        ("rotate", "--now", "--reason", "\udcff"),
    ],
)
def test_a_wrong_argument_changes_nothing(cli, empty_archive, arguments):
    before = events_of(empty_archive.issuer)
    assert (cli("keys", *arguments).status, events_of(empty_archive.issuer)) == (2, before)


def test_a_manifest_that_drops_an_issuer_ends_its_keys(server):
    def serve(*entries):
        server.faults["/keys"] = (200, signed({"entries": [json.loads(entry) for entry in entries]}))
        poll_due(SweepBudget(forced=True))

    import_keys(roots())
    import_keys(registry_entry(registry_key(NEW, START), issuer="by hand"))
    store_source(f"{server.url}/keys", None)
    other, tomorrow = registry_entry(registry_key(NEW, START), issuer="other"), now_ms() + DAY
    serve(registry_entry(registry_key(OLD, START)), other)
    serve()
    assert verdict(OLD, tomorrow) == "authentic"
    serve(other), serve(other)
    assert (verdict(OLD, START), verdict(OLD, tomorrow)) == ("authentic", "signer_authority_failed")
    assert [len(events_of(issuer)) for issuer in (ISSUER, "other", "by hand")] == [2, 1, 1]


def test_retracting_one_manifest_without_the_issuer_does_not_strike_the_next(server, cli):
    def serve(*entries, **more):
        server.faults["/keys"] = (200, signed({"entries": [json.loads(entry) for entry in entries], **more}))
        poll_due(SweepBudget(forced=True))

    import_keys(roots())
    store_source(f"{server.url}/keys", None)
    ours, other = (
        registry_entry(registry_key(OLD, START)),
        registry_entry(registry_key(NEW, START), issuer="other"),
    )
    serve(ours, other), serve(other)
    cli("keys", "retract", events_of(ISSUER)[-1].digest, "--reason", "The registry's fault")
    assert verdict(OLD, tomorrow := now_ms() + DAY) == "authentic"
    serve(ours, other), serve(other, issue=2)
    assert verdict(OLD, tomorrow) == "signer_authority_failed"


def test_a_held_change_stays_in_sight_until_it_is_accepted_or_its_source_takes_it_back(server):
    def serve(path, document):
        server.faults[path] = (200, document)
        return poll(store_source(server.url + path, ISSUER)).issuers[0].snapshot

    backdating = key_set(jwk(OLD, START, ROTATION), jwk(NEW, ROTATION), jwk(STRANGER, 0, START))
    serve("/a", KEY_SET)
    held = serve("/a", backdating)
    serve("/mirror", KEY_SET)
    assert record_of(ISSUER).undecided == held
    acceptance(serve("/third", backdating)).record("test")
    assert record_of(ISSUER).undecided is None


def test_a_token_revives_the_key_that_it_deprecated_although_a_url_said_so_first(server):
    def by_token(document):
        return import_document(document, issuer=None, source="request", actor="token", channel=Channel.TOKEN)

    active = registry_entry(registry_key(OLD, START))
    by_token(registry_entry(registry_key(OLD, START, "deprecated", START)))
    server.faults["/keys"] = (200, active)
    assert poll(store_source(f"{server.url}/keys", ISSUER)).issuers[0].held
    by_token(active)
    assert verdict(OLD, ROTATION) == "authentic"


def test_the_overlap_does_not_count_from_a_start_that_is_held(cli):
    import_keys(key_set(jwk(OLD, START)), ISSUER)
    cli("keys", "overlap", "on", "--issuer", ISSUER)
    import_keys(key_set(jwk(NEW, start := now_ms() - 29 * DAY)), ISSUER)
    assert verdict(NEW, start - DAY) == "signer_authority_failed"


def test_a_url_ends_a_key_although_staff_imported_the_same_document_first(server):
    import_keys(key_set(jwk(OLD, START)), ISSUER)
    store_source(f"{server.url}/keys", ISSUER)
    for served in (jwk(OLD, START), jwk(NEW, now_ms() + DAY)):
        server.faults["/keys"] = (200, key_set(served))
        poll_due(SweepBudget(forced=True))
    assert verdict(OLD, now_ms() + 1000) == "signer_authority_failed"


def test_a_reply_with_no_usable_key_is_stale_and_no_look(server, cli, clock):
    watch = ("keys", "watch", f"{server.url}/keys", "--issuer", ISSUER)
    server.faults["/keys"] = (200, key_set(jwk(OLD, START)))
    cli(*watch)
    rotation, clock.offset_ms = now_ms() + DAY, 2 * DAY
    server.faults["/keys"] = (200, key_set())
    assert ("no usable key" in cli(*watch).stderr, KeySource.objects.get().is_stale) == (True, True)
    server.faults["/keys"] = (200, key_set(jwk(OLD, START, rotation), jwk(NEW, rotation)))
    assert ("Held" in cli(*watch).text, verdict(NEW, rotation)) == (False, "authentic")


def test_the_reply_to_a_file_says_which_keys_it_leaves_out(cli):
    import_keys(KEY_SET, ISSUER)
    Path("keys.json").write_bytes(key_set(jwk(STRANGER, now_ms())))
    assert (
        "It leaves out 'new'. That ends a key only"
        in cli("keys", "import", "keys.json", "--issuer", ISSUER).text
    )


def test_a_token_cannot_add_a_key_to_the_past(archive):
    api = Client(headers={"Authorization": f"Bearer {create_token('keys', 'test', [Scope.KEYS])}"})
    posted = key_set(jwk(OLD, START, ROTATION), jwk(NEW, ROTATION), jwk(STRANGER, 0, START))
    reply = api.post(f"/api/v1/key-documents?issuer={ISSUER}", posted, "application/json").json()
    assert (bool(reply["issuers"][0]["held"]), verdict(STRANGER, START - 1)) == (
        True,
        "signer_authority_failed",
    )


def test_the_overlap_reaches_back_30_days_and_no_further(cli):
    cutover = now_ms() - DAY
    import_keys(key_set(jwk(OLD, START, cutover), jwk(NEW, cutover)), ISSUER)
    cli("keys", "overlap", "on", "--issuer", ISSUER)
    assert [verdict(NEW, cutover - 30 * DAY - more) for more in (0, 1)] == [
        "authentic",
        "signer_authority_failed",
    ]


@pytest.mark.parametrize(
    ("meanwhile", "issuer", "is_a_look"),
    [
        (key_set(jwk(OLD, START)), ISSUER, True),
        (key_set(jwk(OLD, START)), "another", False),
        (revocation_list("other", START), ISSUER, False),
    ],
    ids=["the same keys again", "another issuer's", "a revocation list"],
)
def test_the_last_look_is_the_last_time_that_the_issuers_keys_were_seen(clock, meanwhile, issuer, is_a_look):
    import_keys(key_set(jwk(OLD, START)), ISSUER)
    rotation, clock.offset_ms = now_ms() + DAY, 2 * DAY
    import_keys(meanwhile, issuer)
    [imported] = import_keys(key_set(jwk(OLD, START, rotation), jwk(NEW, rotation)), ISSUER)
    assert bool(imported.held) == is_a_look


def test_the_snapshots_stand_in_for_a_last_look_that_was_wiped():
    import_keys(key_set(jwk(OLD, START)), ISSUER)
    Issuer.objects.update(confirmed_at=None)
    assert import_keys(key_set(jwk(NEW, ROTATION)), ISSUER)[0].held


def test_a_file_by_hand_is_new_again_after_another_but_not_after_a_list():
    documents = (KEY_SET, revocation_list("other", START), KEY_SET, key_set(jwk(NEW, ROTATION)), KEY_SET)
    assert [import_keys(each, ISSUER)[0].is_new for each in documents] == [True, True, False, True, True]


def test_a_document_gets_a_new_snapshot_once_the_rules_can_read_more_of_it(monkeypatch):
    respelled = key_set(jwk(OLD, START, alg="Ed25519"))
    with monkeypatch.context() as patch:
        patch.setattr("keys.issuers.snapshots.RULES", 1)
        import_keys(respelled, ISSUER)
    assert verdict(OLD, START) == "signer_authority_failed"
    assert [import_keys(respelled, ISSUER)[0].is_new for _ in range(2)] == [True, False]
    assert verdict(OLD, START) == "authentic"
