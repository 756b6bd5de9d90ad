"""Whatever decides a verdict, a change to it in the database fails the integrity check."""

import json
from datetime import timedelta

import pytest
from django.utils import timezone

from anchoring.log.entries import enqueue
from anchoring.models import Submission
from archive.audit_trail import Action, record_action
from archive.ingest.store import add_proof
from archive.operations.anchor_pass import anchor_now
from archive.operations.integrity_check import check_integrity
from archive.verification.arrival_times import list_subject
from archive.verification.reverify import reverify
from evidence.base.canonical import canonicalize
from evidence.base.encoding import sha256
from evidence.base.times import DAY, to_ms
from evidence.bundle import layout
from evidence.log.entry import Kind
from groundwork.clock import now_ms
from groundwork.db.bulk import stored_time
from keys.issuers.decisions import compromise
from keys.models import KeyEvent
from tests.support.bundles import DishonestExporter
from tests.support.samples import ISSUER, NEW, OLD, ROTATION, START, complete_proof, envelope, jwk, key_set
from tests.support.store import behind_the_back, confirm, import_keys, put, report_of, row_of

pytestmark = pytest.mark.lengthy

CUTOVER = now_ms() + DAY
IN_TIME, TOO_LATE, BACKDATED = (envelope(NEW, CUTOVER - 1, amount) for amount in (1, 2, 3))
SAVED = envelope()


@pytest.fixture
def overlap(cli, empty_archive, clock):
    clock.go_to(CUTOVER + DAY)
    import_keys(key_set(jwk(OLD, START, CUTOVER), jwk(NEW, CUTOVER)), ISSUER)
    cli("keys", "overlap", "on", "--issuer", ISSUER)
    put(IN_TIME)
    clock.go_to(CUTOVER + 40 * DAY)
    put(TOO_LATE)
    anchor_now()
    assert verdicts() == ["authentic", "signer_authority_failed"]
    assert list(check_integrity()) == []


def verdicts():
    return [report_of(each).verdict for each in (IN_TIME, TOO_LATE)]


def move_arrival(receipt, to):
    sql = "UPDATE {} SET received_at = %s WHERE digest = %s"
    behind_the_back("archive_receipt", sql, stored_time(to), sha256(receipt).hex())


@pytest.mark.cannot("Someone who can write to the database", "Change a time of arrival")
@pytest.mark.usefixtures("overlap")
def test_a_changed_time_of_arrival_changes_no_verdict_here_or_in_a_bundle(export, verify):
    early, late = row_of(IN_TIME).received_at, row_of(TOO_LATE).received_at
    move_arrival(TOO_LATE, early)
    move_arrival(IN_TIME, late)
    assert verdicts() == ["authentic", "signer_authority_failed"]
    assert [report["verdict"] for report in verify(export())["reports"]] == verdicts()
    assert ["received_at does not match the log" in each for each in check_integrity()] == [True, True]


@pytest.mark.usefixtures("overlap")
def test_an_exporter_cannot_state_another_time_of_arrival(export, verify):
    exporter = DishonestExporter(export())
    exporter.change_index(lambda line: line | {"received_at_ms": CUTOVER + DAY})
    table = exporter.bag / layout.TABLE
    table.write_bytes(table.read_bytes().replace(b'"NO",', b'"yes",'))
    assert [report["verdict"] for report in verify(exporter.seal())["reports"]] == verdicts()


@pytest.mark.usefixtures("overlap")
def test_a_made_up_list_of_arrival_times_counts_for_nothing():
    early = row_of(IN_TIME).received_at
    record_action(
        Action.TIMES_LOGGED, "test", list_subject(0), old_entries=99, received_ms=[to_ms(early)] * 99
    )
    move_arrival(TOO_LATE, early)
    assert report_of(TOO_LATE).verdict == "signer_authority_failed"
    assert any("that the upgrade did not make" in problem for problem in check_integrity())


@pytest.mark.usefixtures("overlap")
def test_a_receipt_that_enters_with_an_earlier_time_is_named_if_its_verdict_rests_on_that(clock):
    clock.go_to(CUTOVER + 2 * DAY)
    put(BACKDATED, envelope(NEW, CUTOVER + 1))
    clock.go_to(CUTOVER + 41 * DAY)
    [problem] = check_integrity()
    assert problem.startswith(f"Receipt {sha256(BACKDATED).hex()} is authentic only because it arrived at")


def test_a_time_of_arrival_is_guarded_while_its_entry_is_still_queued(archive):
    put(SAVED)
    move_arrival(SAVED, timezone.now() - timedelta(days=1))
    [problem] = check_integrity()
    assert "received_at" in problem


def lose_its_verdict_and_audit():
    assert reverify(row_of(SAVED), "test").report.verdict == "signer_authority_failed"
    return " ".join(check_integrity())


@pytest.mark.cannot("Someone who can write to the database", "Take away an anchor")
@pytest.mark.parametrize(
    ("table", "sql", "named"),
    [
        ("archive_receivedproof", "DELETE FROM {}", "has lost the received proof"),
        ("anchoring_outsideproof", "UPDATE {} SET state = 'abandoned'", "no longer confirmed in block 1"),
        ("anchoring_outsideproof", "UPDATE {} SET height = 7", "no longer confirmed in block 1"),
        ("anchoring_outsideproof", "UPDATE {} SET proof = message", "does not lead to block 1"),
        ("anchoring_outsideproof", "UPDATE {} SET algorithm = 'sha1'", "no longer of its bytes"),
        ("anchoring_blockheader", "DELETE FROM {} WHERE height = 1", "does not lead to block 1"),
    ],
)
def test_a_received_proof_cannot_be_taken_away_unseen(archive, chain, table, sql, named):
    compromise(ISSUER, "new", ROTATION + 5 * DAY, "").record("test")
    put(SAVED)
    add_proof(row_of(SAVED), proof := complete_proof(SAVED, chain, ROTATION + 2 * DAY), "test")
    confirm(chain)
    assert report_of(SAVED).verdict == "authentic"
    behind_the_back(table, sql)
    assert named in lose_its_verdict_and_audit()

    add_proof(row_of(SAVED), proof, "test")
    anchor_now()
    assert report_of(SAVED).verdict == "authentic"
    assert list(check_integrity()) == []


@pytest.mark.cannot("Someone who can write to the database", "Take away an anchor")
@pytest.mark.parametrize("sql", ["DELETE FROM {}", "UPDATE {} SET state = 'abandoned'"])
def test_an_anchor_cannot_be_taken_away_unseen(archive, chain, sql):
    put(SAVED)
    confirm(chain, ROTATION + 2 * DAY)
    compromise(ISSUER, "new", ROTATION + 5 * DAY, "").record("test")
    confirm(chain)
    assert report_of(SAVED).verdict == "authentic"
    behind_the_back("anchoring_submission", f"{sql} WHERE height = 1")
    behind_the_back("anchoring_blockheader", "DELETE FROM {} WHERE height = 1")
    assert "in block 1 is gone" in lose_its_verdict_and_audit()


def test_a_later_anchor_cannot_take_an_earlier_ones_place(archive, chain):
    put(SAVED)
    confirm(chain)
    put(envelope(amount=2))
    confirm(chain)
    early, late = Submission.objects.order_by("height")
    early.delete()
    late.pk, late.height = None, 1
    late.save()
    assert any("is stored as one of 1" in problem for problem in check_integrity())


@pytest.mark.parametrize(
    ("kind", "named"), [(Kind.KEY_EVENT, "not stored in the order"), (Kind.KEY_DOCUMENT, "as another kind")]
)
def test_the_archive_cannot_be_founded_anew_on_another_network(archive, kind, named):
    first = KeyEvent.objects.earliest("pk")
    content = canonicalize(json.loads(first.content) | {"network": "mainnet"})
    KeyEvent.objects.create(
        pk=0, issuer=first.issuer, type=first.type, digest=sha256(content).hex(), content=content
    )
    enqueue(kind, [sha256(content)])
    assert any(named in problem for problem in check_integrity())


def test_a_key_events_document_column_is_checked(archive):
    behind_the_back("keys_keyevent", "UPDATE {} SET document = '' WHERE issuer = %s", ISSUER)
    assert any("stored document does not match" in problem for problem in check_integrity())
