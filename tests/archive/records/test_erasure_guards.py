"""What erasure refuses, what it records, and what it leaves alone."""

from pathlib import Path

import pytest
from django.db import connection

from anchoring.models import ReceivedProof
from archive.jobs import start_reverification
from archive.models import (
    Attachment,
    AuditEvent,
    CurrentVerdict,
    ErasureRequest,
    Receipt,
    ReceivedFile,
    Reseal,
    Tally,
)
from archive.receipts.filters import Selection
from archive.records.erasure import approve_erasure, decline_erasure, request_erasure
from archive.records.retention_and_holds import NotAllowed, place_hold, set_retention
from tests.archive.attachments.test_attachments import keep
from tests.support.pages import press_confirm, staff_as, text_of
from tests.support.samples import ISSUER, OLD, ROTATION, START, complete_proof, envelope, envelopes, token
from tests.support.store import behind_the_back, put, row_of

pytestmark = pytest.mark.usefixtures("archive")


def erase(row):
    request_erasure(row, "ground", "first")
    return approve_erasure(row, "second")


@pytest.fixture
def row():
    content = token(sub="a-named-person")
    put(content)
    return row_of(content)


@pytest.fixture
def in_one_file(cli, chain):
    def ingest(*receipts):
        Path("file").write_bytes(b"\n".join(receipts))
        Path("file.ots").write_bytes(complete_proof(Path("file").read_bytes(), chain, ROTATION))
        cli("ingest", "file")
        return [row_of(each) for each in receipts]

    return ingest


@pytest.fixture
def resealed(cli):
    """Two seals, each with the seal that replaced it."""
    seals = [keep(content).receipt for content in (b"one", b"two")]
    cli("keys", "revoke", seals[0].current.kid, "--compromised-since", "2020-01-01", "--yes")
    cli("keys", "reseal", *(seal.digest for seal in seals))
    return [(seal, Reseal.objects.get(replaced=seal).replacement) for seal in seals]


def test_a_hold_on_a_receipt_that_would_go_along_with_its_file_stops_the_erasure(in_one_file):
    asked, held = in_one_file(*envelopes(2))
    for each in (asked, held):
        request_erasure(each, "ground", "first")
    place_hold(Selection((held.digest,)), "matter", "counsel", "test")
    with pytest.raises(NotAllowed, match=f"one file with other receipts, such as {held.digest}"):
        approve_erasure(asked, "second")
    assert Receipt.objects.count() == 2


def test_an_approval_does_not_carry_over_to_a_request_made_after_the_one_shown(row):
    request_erasure(row, "the ground that was shown", "first")
    officer = staff_as("compliance officer")
    shown, number = officer.get(f"/admin/receipts/{row.digest}/erase/"), ErasureRequest.objects.get().pk
    decline_erasure(row, "first")
    request_erasure(row, "another ground", "first")
    assert "Something changed" in text_of(press_confirm(officer, shown))
    with pytest.raises(NotAllowed, match="The request changed"):
        approve_erasure(row, "second", number)
    assert Receipt.objects.exists()


def test_a_request_for_one_receipt_does_not_let_another_be_erased(row):
    put(envelope())
    request_erasure(row, "ground", "first")
    with pytest.raises(NotAllowed, match="Nobody has requested"):
        approve_erasure(row_of(envelope()), "second")


def test_a_request_needs_a_ground(row):
    with pytest.raises(NotAllowed, match="needs a ground"):
        request_erasure(row, " ", "first")


def test_an_unreadable_time_of_arrival_does_not_end_retention(row):
    if connection.vendor != "sqlite":
        pytest.skip("only SQLite lets any value into any column")
    set_retention(ISSUER, 1, "test")
    behind_the_back("archive_receipt", "UPDATE {} SET received_at = 'x'")
    with pytest.raises(NotAllowed, match="time of arrival is unreadable"):
        erase(Receipt.objects.get())


def test_without_retention_an_unreadable_time_of_arrival_stops_nothing(row):
    if connection.vendor != "sqlite":
        pytest.skip("only SQLite lets any value into any column")
    behind_the_back("archive_receipt", "UPDATE {} SET received_at = 'x'")
    assert erase(Receipt.objects.get()).ids == [row.digest]


def test_a_receipt_that_has_lost_its_verdict_can_be_erased(row):
    CurrentVerdict.objects.all().delete()
    erase(Receipt.objects.get())
    assert not Receipt.objects.exists()


def test_a_second_request_is_refused(row):
    request_erasure(row, "ground", "first")
    with pytest.raises(NotAllowed, match="requested already"):
        request_erasure(row, "ground", "second")


def test_a_declined_request_cannot_be_approved(row):
    request_erasure(row, "ground", "first")
    decline_erasure(row, "second")
    with pytest.raises(NotAllowed, match="Nobody has requested"):
        approve_erasure(row, "third")


def test_the_trail_says_who_took_each_step(row):
    request_erasure(row, "ground", "early")
    decline_erasure(row, "doubtful")
    erase(row)
    assert list(
        AuditEvent.objects.filter(subject=row.digest).order_by("pk").values_list("action", "actor")
    ) == [
        ("receipt.erasure_requested", "early"),
        ("receipt.erasure_declined", "doubtful"),
        ("receipt.erasure_requested", "first"),
        ("receipt.erased", "second"),
    ]


def test_a_file_goes_with_its_proof_and_another_file_keeps_its_own(in_one_file):
    in_one_file(*envelopes(2))
    files, proofs = set(ReceivedFile.objects.all()), set(ReceivedProof.objects.all())
    asked, along = in_one_file(*envelopes(2, first=2))
    request_erasure(along, "ground", "first")
    erase(asked)
    assert Receipt.objects.count() == 2
    assert set(ReceivedFile.objects.all()) == files
    assert set(ReceivedProof.objects.all()) == proofs


def test_a_proof_without_a_file_goes_with_its_own_receipt_alone(in_one_file):
    [erased], [other] = map(in_one_file, envelopes(2))
    assert not ReceivedFile.objects.exists()
    assert erase(erased).ids == [erased.digest]
    assert ReceivedProof.objects.get() == other.received_proofs.get().proof


def test_a_proof_that_another_receipt_is_linked_to_stays(row, in_one_file):
    [erased] = in_one_file(envelope())
    row.received_proofs.create(proof=ReceivedProof.objects.get())
    erase(erased)
    assert row.received_proofs.get().proof == ReceivedProof.objects.get()


def test_another_receipt_keeps_its_attachment(row):
    kept = keep()
    erase(row)
    assert list(Attachment.objects.all()) == [kept]


def test_another_receipt_keeps_its_verdict(row):
    put(envelope())
    erase(row_of(envelope()))
    assert CurrentVerdict.objects.get().receipt == row


def test_the_counts_are_as_if_the_receipt_had_never_come(row):
    before = set(Tally.objects.values_list("of", "name", "count"))
    put(envelope(OLD, START))
    erase(row_of(envelope(OLD, START)))
    assert set(Tally.objects.values_list("of", "name", "count")) == before


@pytest.mark.parametrize("side", [0, 1], ids=["the replaced seal", "its replacement"])
def test_erasing_one_of_a_resealed_pair_concerns_no_other_pair(resealed, side):
    pair, other = resealed
    twin = pair[1 - side].digest
    assert erase(pair[side]).remarks == [f"The seal {twin} names the same file, and is not erased."]
    assert Reseal.objects.get().replaced == other[0]


@pytest.mark.parametrize(
    ("search", "left"), [(" Named-Person ", "(erased)"), ("somebody else", "somebody else"), (None, None)]
)
def test_a_job_forgets_only_a_search_for_the_erased_receipt(row, search, left):
    job = start_reverification(Selection(search=search, issuer=ISSUER), "test")
    erase(row)
    job.refresh_from_db()
    assert job.selection["search"] == left
