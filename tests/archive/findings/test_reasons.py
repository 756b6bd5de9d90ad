import json

import pytest

from archive import tasks
from archive.findings.reasons import reason_of
from archive.models import CurrentVerdict
from archive.verification.reverify import reverify
from archive.verification.verifier import verify_one
from evidence.base.times import DAY
from groundwork.clock import now_ms
from keys.issuers.decisions import compromise, ending
from tests.support.jose import jose_key, plain_set
from tests.support.samples import (
    ISSUER,
    NEW,
    OLD,
    ROTATION,
    START,
    STRANGER,
    envelope,
    jwk,
    key_set,
    token,
    with_signature,
)
from tests.support.store import behind_the_back, confirm, import_keys, put, row_of

pytestmark = pytest.mark.usefixtures("archive")


def reason(outcome):
    """As it is listed, which must be what its page works out."""
    listed = CurrentVerdict.objects.select_related("receipt").get(receipt__digest=outcome.report.id)
    checked = verify_one(listed.receipt)
    assert listed.reason == reason_of(checked.report, checked.history)
    return listed.reason


@pytest.mark.parametrize(
    ("receipt", "expected"),
    [
        (envelope(), None),
        (envelope(NEW, ROTATION - 1), "backdated"),
        (envelope(OLD, START - 1), "backdated"),
        (envelope(OLD, ROTATION), "retired_key"),
        (envelope(STRANGER), "unknown_key"),
        (json.dumps(json.loads(envelope()) | {"issued_at_ms": ROTATION + 5}).encode(), "altered"),
        (with_signature(envelope(), lambda signature: signature[::-1]), "bad_signature"),
        (token(STRANGER, header={"kid": "new"}), "bad_signature"),
        (token(iss="unheard of"), "no_keys"),
    ],
    ids=lambda value: value if isinstance(value, str) else "",
)
def test_each_receipt_gets_its_real_reason(receipt, expected):
    assert reason(*put(receipt)) == expected


def test_a_theft_comes_before_every_other_fault():
    outcomes = put(envelope(), envelope(NEW, ROTATION - DAY))
    compromise(ISSUER, "new", ROTATION, "").record("test")
    tasks.recheck()
    assert list(map(reason, outcomes)) == ["stolen_key", "stolen_key"]


def test_a_key_that_staff_ended_is_retired():
    [outcome] = put(envelope())
    ending(ISSUER, "new", ROTATION + 1, "").record("test")
    tasks.recheck()
    assert reason(outcome) == "retired_key"


def test_a_receipt_that_a_held_change_would_save_is_not_called_backdated():
    import_keys(key_set(jwk(OLD, START, ROTATION - 9 * DAY), jwk(NEW, ROTATION - 9 * DAY)), ISSUER)
    assert reason(*put(envelope(NEW, ROTATION - DAY))) == "change_held"


def test_a_time_at_which_nobody_looked_is_not_called_backdated():
    key = jose_key("login", "ES256")
    import_keys(plain_set(key), "https://login.example.org")
    [outcome] = put(key.token(now_ms() - 400 * DAY, iss="https://login.example.org"))
    assert reason(outcome) == "not_observed"


def test_changed_bytes_in_the_store_are_told_from_a_forgery():
    [outcome] = put(envelope())
    behind_the_back("archive_receipt", "UPDATE {} SET content = %s", envelope(amount=1))
    reverify(row_of(envelope()), "test")
    assert reason(outcome) == "changed_in_store"


def test_an_authentic_receipt_with_a_damaged_log_entry_does_not_pass(chain):
    [outcome] = put(envelope())
    confirm(chain)
    behind_the_back(
        "anchoring_logentry",
        "UPDATE {} SET salt = %s WHERE digest = %s",
        bytes(16),
        bytes.fromhex(outcome.report.id),
    )
    assert reverify(row_of(envelope()), "test").report.verdict == "authentic"
    assert reason(outcome) == "record_damaged"
