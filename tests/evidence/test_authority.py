"""The edges of each rule that gives or explains authority, on histories that are built directly."""

from dataclasses import replace

import pytest

from evidence.anchor import NO_ANCHOR
from evidence.authority import OVERLAP, ArchiveFacts
from evidence.base.times import DAY, HOUR
from evidence.formats import parse_stored
from evidence.key_history.windows import KeyHistory, KeyStatus, KeyWindow, UnreadableHistory
from evidence.verdict import judge
from tests.support.samples import ISSUER, NEW, OLD, ROTATION, START, STRANGER, envelope, token, with_signature
from tests.support.store import codes

OLD_WINDOW = KeyWindow("old", OLD.public_key, START, ROTATION)
NEW_WINDOW = KeyWindow("new", NEW.public_key, ROTATION)
ROTATED = KeyHistory((OLD_WINDOW, NEW_WINDOW))
OVERLAPPING = replace(ROTATED, allows_overlap=True)

AUTHENTIC = ("authentic", set())
BY_OVERLAP = ("authentic", {"overlap_accepted"})
OUTSIDE = ("signer_authority_failed", {"outside_window"})
HELD = ("signer_authority_failed", {"outside_window", "change_held"})


def report_on(content, history, archived=None):
    facts = None if archived is None else ArchiveFacts(archived, issued_here=False)
    return judge(parse_stored(content), history, NO_ANCHOR, ROTATION + 100 * DAY, custody=facts)


def outcome(content, history, archived=None):
    report = report_on(content, history, archived)
    return report.verdict, codes(report)


def with_new_key(history=ROTATED, **changes):
    return replace(history, windows=(OLD_WINDOW, replace(NEW_WINDOW, **changes)))


@pytest.mark.parametrize(
    ("archived", "expected"),
    [
        (ROTATION - 1, OUTSIDE),
        (ROTATION, BY_OVERLAP),
        (ROTATION + OVERLAP - 1, BY_OVERLAP),
        (ROTATION + OVERLAP, OUTSIDE),
        (None, OUTSIDE),
    ],
)
def test_the_overlap_is_for_receipts_archived_in_the_30_days_from_the_rotation(archived, expected):
    assert outcome(envelope(at=ROTATION - DAY), OVERLAPPING, archived) == expected


@pytest.mark.parametrize(
    "history",
    [
        ROTATED,
        replace(OVERLAPPING, windows=(NEW_WINDOW,)),
        with_new_key(OVERLAPPING, withdrawn_ms=ROTATION + HOUR),
    ],
    ids=["not allowed", "no key had that time", "the key had ended when the receipt came"],
)
def test_the_overlap_needs_leave_and_a_rotation_to_a_key_that_still_stands(history):
    assert outcome(envelope(at=ROTATION - DAY), history, ROTATION + DAY) == OUTSIDE


def test_the_overlap_gives_a_retired_key_no_later_time():
    assert outcome(envelope(OLD, ROTATION + DAY), OVERLAPPING, START + DAY) == OUTSIDE


@pytest.mark.parametrize(
    ("at", "expected"),
    [
        (ROTATION - 1, BY_OVERLAP),
        (ROTATION, ("authentic", {"rotation_seen_late"})),
        (ROTATION + HOUR, AUTHENTIC),
    ],
)
def test_only_the_time_in_which_a_key_was_not_yet_seen_is_called_late(at, expected):
    history = with_new_key(OVERLAPPING, seen_late_until_ms=ROTATION + HOUR)
    assert outcome(envelope(at=at), history, ROTATION + DAY) == expected


def test_the_grace_period_begins_at_the_deprecation():
    history = with_new_key(status=KeyStatus.DEPRECATED, deprecated_ms=ROTATION + DAY)
    assert outcome(envelope(at=ROTATION + DAY - 1), history) == AUTHENTIC
    assert outcome(envelope(at=ROTATION + DAY), history) == ("authentic", {"in_grace_period"})


def test_a_token_gets_no_time_that_its_key_had_under_another_kid():
    history = KeyHistory((KeyWindow("earlier", NEW.public_key, START, ROTATION), NEW_WINDOW))
    assert outcome(token(iat=START // 1000), history) == OUTSIDE
    assert outcome(token(header={"kid": "earlier"}, iat=START // 1000), history) == AUTHENTIC


def test_a_renamed_key_is_reported_under_the_kid_that_the_token_names():
    report = report_on(token(), with_new_key(kid="renamed", former_kids=("new",)))
    assert (report.verdict, report.kid) == ("authentic", "new")


@pytest.mark.parametrize(
    ("at", "expected", "words"),
    [
        (ROTATION - 1, OUTSIDE, "had authority from"),
        (ROTATION, HELD, "we saw that this key had no authority"),
        (ROTATION + DAY - 1, HELD, "we saw that this key had no authority"),
        (ROTATION + DAY, OUTSIDE, "had authority from"),
    ],
)
def test_only_withheld_time_is_said_to_be_held(at, expected, words):
    history = with_new_key(withheld=((ROTATION, ROTATION + DAY),), expires_ms=ROTATION + DAY)
    assert outcome(envelope(at=at), history) == expected
    assert words in report_on(envelope(at=at), history).findings[0].message


@pytest.mark.parametrize(
    ("asked", "expected"),
    [
        (KeyWindow("new", NEW.public_key, START), HELD),
        (KeyWindow("new", NEW.public_key, START + DAY), OUTSIDE),
        (KeyWindow("new", STRANGER.public_key, START), OUTSIDE),
        (KeyWindow("another", NEW.public_key, START), OUTSIDE),
    ],
)
def test_a_held_change_is_named_only_if_accepting_it_would_help(asked, expected):
    assert outcome(token(iat=START // 1000), replace(ROTATED, held=(asked,))) == expected


def test_a_held_key_for_a_known_kid_is_explained_whatever_the_time():
    history = replace(ROTATED, held=(KeyWindow("new", STRANGER.public_key, ROTATION),))
    assert outcome(token(STRANGER, {"kid": "new"}, iat=START // 1000), history) == (
        "signer_authority_failed",
        {"unknown_key", "change_held"},
    )


@pytest.mark.parametrize(
    ("at", "expected"),
    [
        (ROTATION - 1, OUTSIDE),
        (ROTATION, AUTHENTIC),
        (ROTATION + DAY, ("authentic", {"decision_retracted"})),
    ],
)
def test_a_retraction_is_named_only_where_it_makes_a_receipt_authentic(at, expected):
    history = replace(ROTATED, but_for_retractions=with_new_key(withdrawn_ms=ROTATION + DAY))
    assert outcome(envelope(at=at), history) == expected


@pytest.mark.parametrize(
    ("key", "kid", "expected"),
    [
        (OLD, "new", ("signature_invalid", {"bad_signature"})),
        (STRANGER, "new", ("signature_invalid", {"bad_signature"})),
        (STRANGER, "unheard of", ("signer_authority_failed", {"unknown_key"})),
    ],
)
def test_a_token_is_checked_only_under_the_key_that_it_names(key, kid, expected):
    history = replace(ROTATED, held=(KeyWindow("another", STRANGER.public_key, START),))
    assert outcome(token(key, {"kid": kid}), history) == expected


def test_a_signature_under_a_retracted_key_is_not_called_a_forgery():
    report = report_on(token(), KeyHistory((OLD_WINDOW,), but_for_retractions=ROTATED))
    assert (report.verdict, report.signature_valid) == ("signer_authority_failed", True)


@pytest.mark.parametrize("history", [None, UnreadableHistory("It is cut short.")])
def test_without_a_history_a_signature_is_valid_only_if_there_was_a_key_to_check(history):
    assert report_on(envelope(), history).signature_valid is True
    assert report_on(token(), history).signature_valid is None


def test_a_missing_history_is_named_by_its_issuer():
    assert ISSUER in report_on(token(), None).findings[0].message


@pytest.mark.parametrize("key", [NEW, STRANGER], ids=["one of them", "neither"])
def test_a_kid_of_two_keys_leaves_the_signature_unchecked(key):
    report = report_on(token(key, {"kid": "new"}), KeyHistory((replace(OLD_WINDOW, kid="new"), NEW_WINDOW)))
    assert (report.verdict, codes(report)) == ("signer_authority_failed", {"ambiguous_key"})
    assert report.signature_valid is None


@pytest.mark.parametrize(
    ("forged", "words"),
    [
        (with_signature(envelope(), lambda _: "00" * 64), "the key that the receipt carries"),
        (token(STRANGER, {"kid": None}), "any of the issuer's keys"),
        (token(STRANGER, {"kid": "new"}), "the issuer's key "),
    ],
    ids=["carried", "unnamed", "named"],
)
def test_a_bad_signature_says_which_key_was_tried(forged, words):
    assert words in report_on(forged, ROTATED).findings[0].message
