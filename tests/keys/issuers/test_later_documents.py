"""Later documents and decisions that must neither hand out authority nor take it by accident."""

from pathlib import Path

import pytest

from evidence.anchor import NO_ANCHOR
from evidence.base.times import DAY, iso_time
from evidence.errors import Malformed
from evidence.formats import parse_stored
from evidence.key_history.documents.bare_keys import to_pem
from evidence.keyring import Keyring
from evidence.verdict import judge
from groundwork.sweeps import SweepBudget
from keys.issuers.decisions import acceptance, compromise
from keys.issuers.poller import poll_due, store_source
from keys.models import KeySource
from keys.store.events import events_of
from tests.keys.issuers.test_registry_and_bare_keys import manifest, roots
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
)
from tests.support.store import codes, import_keys, put, report_of

pytestmark = pytest.mark.usefixtures("empty_archive")


def verdict(key, at):
    put(receipt := envelope(key, at))
    return report_of(receipt).verdict


def offline(key, at, *documents):
    history = Keyring(dict(enumerate(documents)), ISSUER).history_of(ISSUER)
    return judge(parse_stored(envelope(key, at)), history, NO_ANCHOR, at).verdict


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
