"""`verify BUNDLE --keys`: the reader's own key documents can fail a bundle, and never pass a receipt."""

import json
from pathlib import Path

import pytest

from archive.ingest.seal import seal
from evidence.base.times import DAY, iso_time
from evidence.bundle import layout
from evidence.files.seal import FileFacts
from evidence.key_history.documents.bare_keys import to_pem
from groundwork.clock import now_ms
from keys.own import rotation
from keys.own.publication import FORMATS
from keys.own.signer import own_history
from tests.support.bundles import codes_of
from tests.support.samples import (
    ISSUER,
    KEY_SET,
    NEW,
    OLD,
    ROTATION,
    START,
    STRANGER,
    envelope,
    jwk,
    key_set,
    registry_entry,
    registry_key,
    revocation_list,
    token,
)
from tests.support.store import confirm, import_keys, put

pytestmark = [pytest.mark.usefixtures("archive"), pytest.mark.lengthy]
RECENT, EARLY = envelope(), envelope(OLD, START + DAY)


def stolen_since(time_ms):
    return key_set(jwk(OLD, START, ROTATION), jwk(NEW, ROTATION, anchorhold_compromised_ms=time_ms))


def published(form="cycles"):
    return json.dumps(FORMATS[form]()).encode()


@pytest.fixture
def bag(export):
    put(RECENT, EARLY)
    return export()


@pytest.fixture
def compare(verify):
    def call(bag, *documents, options=()):
        for number, document in enumerate(documents):
            Path(f"keys-{number}").write_bytes(document)
        return verify(bag, *(f"--keys=keys-{number}" for number in range(len(documents))), *options)

    return call


def test_the_same_keys_agree(bag, compare, verify):
    summary = compare(bag, KEY_SET)
    assert summary["good"]
    assert summary["keys_agree"] is True
    assert f"For '{ISSUER}', your key documents give the same keys" in summary["text"]
    assert "not compared" not in summary["text"]
    assert verify(bag)["keys_agree"] is None


@pytest.mark.cannot("The operator", "Hide a theft")
@pytest.mark.parametrize(
    ("document", "code", "difference"),
    [
        (stolen_since(ROTATION), "key_compromised", "STOLEN since"),
        (revocation_list(NEW.kid, ROTATION), "key_compromised", "STOLEN since"),
        (key_set(jwk(OLD, START, ROTATION)), "unknown_key", "by your documents, it is not listed"),
        (key_set(jwk(OLD, START, ROTATION), jwk(NEW, ROTATION + 2 * DAY)), "outside_window", "2025-06-03"),
    ],
    ids=["theft", "revocation list", "planted key", "widened window"],
)
def test_what_the_readers_documents_refuse_fails(bag, compare, document, code, difference):
    summary = compare(bag, document)
    recent, early = summary["reports"]
    assert recent["verdict"] == "signer_authority_failed"
    assert codes_of(recent) >= {code, "keys_disagree"}
    assert early["verdict"] == "authentic"
    assert summary["keys_agree"] is False
    assert "Keys that differ: 1." in summary["text"]
    assert difference in summary["text"]
    assert summary["messages"][-1] == "YOUR KEY DOCUMENTS REFUSE RECEIPTS THAT THE BUNDLE'S WOULD PASS: 1."


def test_they_pass_nothing_that_the_bundles_keys_refuse(export, compare):
    put(envelope(NEW, START))
    summary = compare(export(), key_set(jwk(NEW, START)))
    assert summary["reports"][0]["verdict"] == "signer_authority_failed"
    assert "keys_disagree" not in codes_of(summary["reports"][0])


def test_they_are_compared_where_the_bundle_has_no_key_history(export, compare):
    put(token(STRANGER, iss="other"), token(STRANGER, iss=None))
    summary = compare(export(), key_set(jwk(STRANGER, START)))
    assert summary["failing"] == 2
    assert "By the bundle, it is not listed." in summary["text"]


def test_a_difference_that_changes_no_verdict_is_shown_and_passes(bag, compare):
    later = ROTATION + 9 * DAY
    summary = compare(
        bag, key_set(jwk(OLD, START, ROTATION), jwk(NEW, ROTATION, later), jwk(STRANGER, later))
    )
    assert summary["good"]
    assert "Keys that differ: 2." in summary["text"]
    assert "By the bundle, it is not listed." in summary["text"]
    assert summary["reports"][0]["window"]["end_ms"] is None


def test_a_theft_that_only_the_reader_knows_of_shows_on_a_receipt_that_predates_it(chain, export, compare):
    put(RECENT)
    confirm(chain, ROTATION + 2 * DAY)
    summary = compare(export(), stolen_since(ROTATION + 5 * DAY))
    assert summary["good"]
    assert summary["saved_by_carried_headers"] == 1


def test_a_revocation_list_that_the_bundle_holds_too_agrees(export, compare):
    put(EARLY)
    import_keys(revocation_list(NEW.kid, ROTATION))
    assert compare(export(), revocation_list(NEW.kid, ROTATION))["good"]


def test_a_revocation_list_is_not_applied_to_a_document_that_was_retracted(cli, export, compare):
    put(RECENT)
    import_keys(stolen_since(START), ISSUER)
    mistake = cli("keys", "events", "--issuer", ISSUER, "--json").reports[-1]["id"]
    assert cli("keys", "retract", mistake, "--reason", "Mistyped", "--yes").status == 0
    assert compare(export(), revocation_list(OLD.kid, ROTATION))["good"]


def test_a_revocation_list_passes_over_events_that_hold_no_key_document(cli, export, compare):
    put(RECENT)
    Path("key.pem").write_text(to_pem(STRANGER.public_key))
    window = ("--from", "2020-01-01", "--until", "2021-01-01")
    assert cli("keys", "import", "key.pem", "--issuer", ISSUER, *window).status == 0
    cli("keys", "revoke", OLD.kid, "--issuer", ISSUER, "--compromised-since", iso_time(ROTATION))
    assert compare(export(), revocation_list(NEW.kid, ROTATION))["failing"] == 1


@pytest.mark.parametrize(
    ("document", "options"),
    [
        (registry_entry(registry_key(NEW, START), issuer="other"), []),
        (revocation_list(NEW.kid, START, issuer="other"), []),
        (KEY_SET, ["--issuer", "other"]),
    ],
    ids=["entry", "list", "bound"],
)
def test_documents_of_another_issuer_confirm_nothing(bag, compare, document, options):
    summary = compare(bag, document, options=options)
    assert not summary["good"]
    assert summary["messages"][-1].startswith("YOUR KEY DOCUMENTS SAY NOTHING")


def test_a_document_without_an_issuer_can_be_bound_to_one(export, compare):
    import_keys(key_set(jwk(STRANGER, START)), "other")
    put(RECENT, token(STRANGER, iss="other"))
    bag = export()
    assert "--issuer binds it to one" in compare(bag, KEY_SET)["messages"][-1]
    bound = compare(bag, KEY_SET, options=["--issuer", ISSUER])
    assert bound["good"]
    assert "were not compared: 1. 'other'." in bound["text"]


def test_documents_that_name_their_issuers_get_no_advice_to_bind_them(bag, compare):
    entry = registry_entry(registry_key(STRANGER, START))
    assert compare(bag, entry, published())["messages"][-1].endswith("WOULD PASS: 2.")


def test_a_receipt_that_fails_anyway_is_not_laid_to_the_readers_documents(export, compare):
    put(envelope(NEW, START))
    summary = compare(export(), KEY_SET)
    assert summary["failing"] == 1
    assert summary["keys_agree"] is True


def test_another_issuers_document_is_not_held_against_the_archive(export, compare):
    put(RECENT)
    seal(FileFacts("a.pdf", "00" * 32, 1), "test")
    bag = export()
    assert compare(bag, KEY_SET)["good"]
    assert compare(bag, KEY_SET, published())["good"]


@pytest.mark.parametrize("form", ["cycles", "bitseal", "registry"])
def test_the_archives_documents_from_before_and_after_a_rotation_agree(bag, export, compare, form):
    before = published(form)
    rotation.propose(rotation.Plan(), "test")
    assert compare(bag, published(form))["good"]
    assert compare(export("--issuer", ISSUER, name="later"), before)["good"]


@pytest.mark.parametrize("form", ["cycles", "bitseal", "registry", "revocations"])
def test_a_bundle_under_a_key_that_was_stolen_fails(cli, bag, compare, form):
    cli("keys", "revoke", own_history().windows[0].kid, "--compromised-since", iso_time(now_ms()))
    summary = compare(bag, published(form))
    assert not summary["good"]
    assert "THE KEY THAT SEALED IT IS STOLEN" in summary["messages"][-1]


def test_a_theft_of_the_sealing_key_counts_in_a_document_without_an_issuer(bag, compare):
    [key] = FORMATS["cycles"]()["keys"]
    assert "IS STOLEN" in compare(bag, key_set(key | {"anchorhold_compromised_ms": START}))["messages"][-1]


def test_a_bundle_under_a_key_that_had_retired_fails(bag, compare):
    document, made = FORMATS["cycles"](), json.loads((bag / layout.ABOUT).read_bytes())["exported_at_ms"]
    document["keys"][0]["cycles_exp_ms"] = made
    document["keys"].append(jwk(STRANGER, made + 1))
    assert "HAD RETIRED" in compare(bag, json.dumps(document).encode())["messages"][-1]
    document["keys"][0]["cycles_exp_ms"] = made + 1
    assert compare(bag, json.dumps(document).encode())["good"]


def test_a_thief_cannot_hand_the_archives_key_over_to_their_own(export, compare):
    """To this reader the rotation is a thief's: the real archive went on under another key."""
    put(RECENT)
    real = FORMATS["cycles"]()
    rotation.propose(rotation.Plan(), "test")
    [first], handover = real["keys"], now_ms()
    real["keys"] = [jwk(STRANGER, handover), first | {"cycles_exp_ms": handover}]
    summary = compare(export(), json.dumps(real).encode())
    assert not summary["good"]
    assert "IS NOT THE ARCHIVE'S" in summary["messages"][-1]


def test_a_bundle_under_the_archives_name_and_none_of_its_keys_fails(archive, bag, compare):
    real = registry_entry(registry_key(STRANGER, START), issuer=archive.issuer)
    assert "IS NOT THE ARCHIVE'S" in compare(bag, real)["messages"][-1]


@pytest.mark.parametrize(
    ("options", "cause"),
    [
        (["--keys", "junk"], "The key document junk cannot be read"),
        (["--keys", "absent"], "absent"),
        (["--issuer", ISSUER], "needs --keys"),
        (["--proof", "junk"], "brings its own proofs"),
        (["--file", "junk"], "brings its own proofs"),
    ],
)
def test_what_cannot_be_compared_is_an_error(cli, bag, options, cause):
    Path("junk").write_text("junk")
    called = cli("verify", bag, *options)
    assert called.status == 2
    assert cause in called.stderr


def test_an_announced_key_makes_no_difference_between_the_same_documents(export, verify):
    announcing = key_set(jwk(OLD, START, ROTATION), jwk(NEW, ROTATION), jwk(STRANGER, 2**50, 2**51))
    import_keys(announcing, ISSUER)
    put(RECENT)
    Path("keys.json").write_bytes(announcing)
    assert "give the same keys" in verify(export(), "--keys", "keys.json", "--issuer", ISSUER)["text"]
