"""Requests that share a commit, and the histories that they remember."""

from io import BytesIO

import pytest
from django.db import connection
from django.test.utils import CaptureQueriesContext

from archive.ingest import seal
from archive.ingest.parse import Arrival
from archive.ingest.store import archive_together
from archive.models import Receipt, Verification
from archive.operations.anchor_pass import anchor_now
from evidence.base.times import DAY
from evidence.formats import parse_stored
from evidence.log.entry import Kind
from groundwork.clock import now_ms
from keys.issuers.decisions import compromise
from keys.models import HeldKey
from keys.own.rotation import Plan, propose
from tests.support.samples import ISSUER, NEW, ROTATION, envelope, envelopes, jwk, key_set, token
from tests.support.store import behind_the_back, import_keys, put, report_of

pytestmark = pytest.mark.usefixtures("archive")


def test_each_receipt_keeps_its_sender_and_is_new_only_for_the_first():
    first, second = (parse_stored(each) for each in envelopes(2))
    sent = [([Arrival(first, "a")], "one"), ([Arrival(first, "b"), Arrival(second, "b")], "two")]
    assert [new for _, new in archive_together(sent, Kind.RECEIPT)] == [{first.id}, {second.id}]
    assert list(Receipt.objects.order_by("pk").values_list("received_from", "source")) == [
        ("one", "a"),
        ("two", "b"),
    ]
    assert list(Verification.objects.order_by("pk").values_list("actor", flat=True)) == ["one", "two"]


def test_of_seals_stored_together_only_those_of_a_rotated_key_are_void(monkeypatch, clock):
    held_back = []

    def sign_only(name):
        with monkeypatch.context() as patch:
            patch.setattr(seal, "_store_with_others", lambda signed: held_back.append(signed) or True)
            seal.seal(seal.measure(name, BytesIO()), name)

    sign_only("old")
    propose(Plan(), "test")
    clock.offset_ms = 2 * DAY
    sign_only("late")
    clock.offset_ms = DAY
    sign_only("early")
    void, *stored = seal._store(held_back)
    assert (void, [each.report.verdict for each in stored], Receipt.objects.count()) == (
        None,
        ["authentic"] * 2,
        2,
    )
    assert max(HeldKey.objects.values_list("last_signed_ms", flat=True)) > now_ms() + DAY // 2


@pytest.mark.parametrize("is_signed", [False, True])
def test_a_remembered_history_ends_with_the_next_key_event(is_signed):
    anchor_now()
    assert put(envelope())[0].report.verdict == "authentic"
    compromise(ISSUER, "new", ROTATION, "").record("test")
    if is_signed:
        anchor_now()
    assert put(envelope(amount=1))[0].report.verdict == "signer_authority_failed"


def test_a_theft_that_is_deleted_before_the_next_arrival_does_not_leave_the_old_history_in_force():
    anchor_now()
    put(envelope())
    theft = compromise(ISSUER, "new", ROTATION, "").record("test")
    anchor_now()
    behind_the_back("keys_keyevent", "DELETE FROM {} WHERE id = %s", theft.pk)
    behind_the_back(
        "anchoring_logentry",
        "UPDATE {} SET kind = 1 WHERE digest = %s",
        bytes.fromhex(theft.digest),
    )
    assert put(envelope(amount=1))[0].report.verdict == "signer_resolution_failed"


def test_other_issuers_events_are_not_read_again():
    for number in range(3):
        import_keys(key_set(jwk(NEW, ROTATION)), f"other {number}")
    anchor_now()
    put(token(jti="first"))
    report_of(token(jti="first"))
    with CaptureQueriesContext(connection) as queries:
        put(token(jti="second"))
    assert sum("keys_storeddocument" in query["sql"] for query in queries) == 0
    behind_the_back("keys_keyevent", "UPDATE {} SET content = %s WHERE issuer = 'other 1'", b"junk")
    assert report_of(token(jti="first")).verdict == "authentic"


def test_a_remembered_history_ends_when_the_log_lists_an_event_that_the_store_has_lost():
    anchor_now()
    put(envelope())
    theft = compromise(ISSUER, "new", ROTATION, "").record("test")
    anchor_now()
    report_of(envelope())
    behind_the_back("keys_keyevent", "DELETE FROM {} WHERE id = %s", theft.pk)
    assert put(envelope(amount=1))[0].report.verdict == "signer_resolution_failed"
