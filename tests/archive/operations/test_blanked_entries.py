"""Neither an erasure nor a restore can be made up to hide a log entry."""

import pytest

from anchoring.log.entries import enqueue
from anchoring.models import LogEntry
from archive.audit_trail import Action, record_action
from archive.ingest.store import search_columns
from archive.models import Receipt, Tombstone
from archive.operations.integrity_check import check_integrity
from archive.records.erasure import approve_erasure, request_erasure
from archive.verification.reverify import reverify
from evidence.base.canonical import canonicalize
from evidence.base.encoding import sha256
from evidence.formats import parse_stored
from evidence.log.entry import Kind
from keys.models import KeyEvent
from tests.support.samples import ISSUER, NEW, ROTATION, envelope, jwk, key_set
from tests.support.store import behind_the_back, confirm, import_keys, put, report_of, row_of

FORGERY = envelope()


@pytest.fixture
def theft(archive, chain):
    """The log entry of the event that tells of it."""
    import_keys(key_set(jwk(NEW, ROTATION, anchorhold_compromised_ms=ROTATION)), ISSUER)
    put(FORGERY)
    confirm(chain)
    assert report_of(FORGERY).verdict == "signer_authority_failed"
    return LogEntry.objects.get(digest=bytes.fromhex(KeyEvent.objects.latest("pk").digest))


def blank(entry, kind):
    sql = "UPDATE {} SET kind = %s, salt = %s, digest = %s WHERE position = %s"
    behind_the_back("anchoring_logentry", sql, int(kind), b"", b"", entry.position)


def hide(theft, kind):
    behind_the_back("keys_keyevent", "DELETE FROM {} WHERE digest = %s", theft.digest.hex())
    blank(theft, kind)


def make_up_tombstone(entry, receipt="0" * 64, **more):
    people = {"requested_by": "a", "approved_by": "b", "ground": "c", "at_ms": 0}
    content = canonicalize({"receipt": receipt, "entries": [entry.position]} | people | more)
    Tombstone.objects.create(receipt=receipt, digest=sha256(content).hex(), content=content)
    enqueue(Kind.TOMBSTONE, [sha256(content)])


def spelled(entry, kind):
    return (bytes([kind]) + entry.salt + entry.digest).hex()


def assert_is_seen(theft):
    assert reverify(row_of(FORGERY), "test").report.verdict == "signer_resolution_failed"
    assert any(f"Log entry {theft.position} was blanked" in problem for problem in check_integrity())


@pytest.mark.cannot("Someone who can write to the database", "Pass a key event off")
@pytest.mark.parametrize("shown_as", [None, Kind.RECEIPT, Kind.KEY_EVENT])
def test_a_theft_cannot_pass_for_an_erased_receipt(theft, chain, shown_as):
    hide(theft, Kind.RECEIPT)
    shown = {"blanked": [spelled(theft, shown_as)]} if shown_as else {}
    make_up_tombstone(theft, theft.digest.hex(), **shown)
    confirm(chain)
    assert_is_seen(theft)


@pytest.mark.cannot("Someone who can write to the database", "Pass a key event off")
def test_a_theft_cannot_pass_for_an_entry_that_a_restore_lost(theft, chain):
    hide(theft, Kind.LOST)
    record_action(Action.LOG_RESUMED, "test", first=theft.position, end=theft.position + 1, lost=1)
    confirm(chain)
    assert_is_seen(theft)


def test_a_hidden_theft_is_noticed_in_a_long_log_too(theft, monkeypatch):
    monkeypatch.setattr("anchoring.log.fork_guard._ROWS_AT_ONCE", 2)
    assert report_of(FORGERY).verdict == "signer_authority_failed"
    hide(theft, Kind.RECEIPT)
    assert_is_seen(theft)


def test_erasing_a_row_that_bears_a_thefts_digest_leaves_the_theft_in_the_log(theft):
    row = Receipt.objects.create(
        digest=theft.digest.hex(),
        content=FORGERY,
        received_at=row_of(FORGERY).received_at,
        **search_columns(parse_stored(FORGERY)),
    )
    request_erasure(row, "ground", "first")
    approve_erasure(row, "second")
    assert LogEntry.objects.get(position=theft.position).entry == theft.entry


@pytest.mark.parametrize(
    ("named", "problem"), [(sha256(FORGERY).hex(), "has a tombstone"), ("0" * 64, "was blanked")]
)
def test_a_receipt_cannot_be_moved_to_a_new_entry_as_if_it_were_erased(theft, named, problem):
    entry = LogEntry.objects.get(digest=sha256(FORGERY))
    blank(entry, Kind.RECEIPT)
    make_up_tombstone(entry, named, blanked=[spelled(entry, Kind.RECEIPT)])
    enqueue(Kind.SEAL, [sha256(FORGERY)])
    assert any(problem in each for each in check_integrity())


def test_the_kind_of_a_truly_erased_entry_cannot_be_changed(theft):
    entry = LogEntry.objects.get(digest=sha256(FORGERY))
    request_erasure(row_of(FORGERY), "ground", "first")
    approve_erasure(row_of(FORGERY), "second")
    assert list(check_integrity()) == []
    blank(entry, Kind.ATTACHMENT)
    assert len(list(check_integrity())) == 1


@pytest.mark.parametrize("blanked", [5, [5], ["zz"], [""], [], None], ids=str)
def test_a_tombstone_that_makes_no_sense_excuses_nothing(theft, blanked):
    hide(theft, Kind.RECEIPT)
    make_up_tombstone(theft, blanked=blanked)
    assert_is_seen(theft)
