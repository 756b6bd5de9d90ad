from pathlib import Path

import pytest

from archive.models import CurrentVerdict
from evidence.base.times import DAY
from groundwork.clock import now_ms
from keys.models import KeyEvent, StoredDocument
from tests.support.samples import ISSUER, KEY_SET, NEW, OLD, ROTATION, START, STRANGER, envelope, jwk, key_set
from tests.support.store import codes, import_keys, put, report_of, row_of


@pytest.fixture
def keys_import(cli, empty_archive):
    def call(document, *options):
        Path("keys.json").write_bytes(document)
        return cli("keys", "import", "keys.json", *options)

    return call


def test_receipts_archived_before_their_keys_become_authentic(keys_import):
    put(envelope())
    assert keys_import(KEY_SET, "--issuer", ISSUER).status == 0
    assert CurrentVerdict.objects.get().verdict == "authentic"
    history = row_of(envelope()).verifications.order_by("pk")
    assert [entry.verdict for entry in history] == ["binding_only", "authentic"]


def test_the_document_is_kept_as_published_and_only_once(keys_import):
    keys_import(KEY_SET, "--issuer", ISSUER)
    assert "known already" in keys_import(KEY_SET, "--issuer", ISSUER).text
    assert StoredDocument.objects.get().content == KEY_SET
    assert KeyEvent.objects.filter(issuer=ISSUER).count() == 1


@pytest.mark.parametrize(
    ("document", "options", "status", "message"),
    [
        (KEY_SET, [], 2, "--issuer"),
        (KEY_SET, ["--issuer", "https://archive.example.org"], 2, "is this archive"),
        (b'{"anchorhold_issuer": "a", "keys": []}', ["--issuer", "b"], 2, "speaks for 'a'"),
        (KEY_SET, ["--issuer", "a\nb"], 2, "printable"),
        (b"<html>502</html>", ["--issuer", ISSUER], 1, "a web page"),
        (envelope(), ["--issuer", ISSUER], 1, "not a key document"),
    ],
    ids=range(6),
)
def test_a_refused_import_names_the_cause_and_changes_nothing(
    keys_import, document, options, status, message
):
    events = KeyEvent.objects.count()
    called = keys_import(document, *options)
    assert (called.status, KeyEvent.objects.count()) == (status, events)
    assert message in called.stderr


def test_keys_speak_only_for_their_issuer(empty_archive):
    import_keys(KEY_SET, "https://other.example.org")
    assert put(envelope())[0].report.verdict == "binding_only"


def test_a_key_that_vanishes_keeps_its_era(archive):
    import_keys(key_set(jwk(NEW, ROTATION)), ISSUER)
    assert put(envelope(OLD, START))[0].report.verdict == "authentic"


@pytest.mark.cannot("Whoever controls an issuer's URL", "Gain time")
@pytest.mark.parametrize(
    ("entry", "forgery"),
    [
        (jwk(NEW, 0), envelope(NEW, START)),
        (jwk(OLD, START), envelope(OLD, ROTATION)),
        (jwk(STRANGER, 0), envelope(STRANGER, START)),
        (jwk(STRANGER, 0), envelope(STRANGER, START - DAY)),
        (jwk(STRANGER, ROTATION, kid="new"), envelope(STRANGER, ROTATION)),
    ],
    ids=[
        "earlier start",
        "wider window",
        "new key in an old era",
        "new key before all eras",
        "other bytes for a kid",
    ],
)
def test_a_later_document_cannot_hand_out_past_time(archive, entry, forgery):
    [imported] = import_keys(key_set(entry), ISSUER)
    assert imported.held
    assert put(forgery)[0].report.verdict == "signer_authority_failed"
    assert put(envelope(NEW, ROTATION))[0].report.verdict == "authentic"


def test_a_rotation_from_now_on_takes_effect_by_itself(archive):
    now = now_ms()
    [imported] = import_keys(key_set(jwk(NEW, ROTATION, now), jwk(STRANGER, now)), ISSUER)
    assert imported.held == ()
    verdicts = [outcome.report.verdict for outcome in put(envelope(STRANGER, now), envelope(NEW, now))]
    assert verdicts == ["authentic", "signer_authority_failed"]


def test_closing_a_window_early_does_not_free_its_era(archive):
    import_keys(key_set(jwk(NEW, ROTATION, ROTATION + DAY)), ISSUER)
    import_keys(key_set(jwk(STRANGER, ROTATION + DAY)), ISSUER)
    forgery = envelope(STRANGER, ROTATION + 2 * DAY)
    put(forgery)
    assert codes(report_of(forgery)) == {"outside_window", "change_held"}
