import json
from pathlib import Path

import pytest
from django.db import DatabaseError

from anchoring.models import QueuedEntry
from archive.ingest import store
from archive.ingest.pipeline import ingest
from archive.ingest.seal import seal
from archive.models import CurrentVerdict, Receipt, Verification
from archive.operations.integrity_check import check_integrity
from archive.receipts.filters import Selection
from archive.verification.verifier import Verifier
from evidence.base.encoding import sha256
from evidence.base.times import DAY
from evidence.files.seal import FileFacts, make_seal
from evidence.reading.containers import Source
from evidence.reading.items import Item
from groundwork.fields import text_checksum
from keys.own.signer import current_signer
from tests.support.samples import (
    ISSUER,
    NEW,
    ROTATION,
    START,
    envelope,
    envelopes,
    jwk,
    key_set,
    token,
    with_signature,
)
from tests.support.store import codes, confirm, delete_receipt, import_keys, put, report_of, row_of

pytestmark = pytest.mark.usefixtures("archive")


def stored():
    return [model.objects.count() for model in (Receipt, CurrentVerdict, Verification, QueuedEntry)]


def test_the_canonical_bytes_are_stored_once_however_they_arrive():
    indented = json.dumps(json.loads(envelope()), indent=2).encode()
    assert [outcome.is_new for outcome in put(indented, envelope()) + put(envelope())] == [True, False, False]
    assert Receipt.objects.get().content == envelope()
    assert stored() == [1, 1, 1, 3 + 1]


def test_a_receipt_that_fails_is_evidence_too():
    [outcome] = put(envelope(NEW, START))
    assert (outcome.is_new, Receipt.objects.get().current.verdict) == (True, "signer_authority_failed")


def test_a_forged_twin_does_not_displace_the_real_receipt():
    twin = with_signature(envelope(), lambda _: "00" * 64)
    assert [outcome.report.verdict for outcome in put(twin) + put(envelope())] == [
        "signature_invalid",
        "authentic",
    ]
    assert len({row.alias for row in Receipt.objects.all()}) == 1 < Receipt.objects.count()


def test_any_text_that_a_valid_receipt_may_hold_is_stored():
    odd = [
        envelope(server_id="a\x00b" + "é" * 5000, trace_id="\x00"),
        token(header={"kid": "\x00"}, sub="\x00"),
    ]
    assert [outcome.is_new for outcome in put(*odd)] == [True, True]
    assert [row_of(receipt).content for receipt in odd] == odd
    assert list(check_integrity()) == []


def test_an_issuer_that_only_looks_like_a_known_one_gets_none_of_its_keys():
    import_keys(key_set(jwk(NEW, 0)), "x" * 500)
    assert put(envelope(server_id="x" * 501))[0].report.verdict == "binding_only"


def test_input_is_read_a_batch_at_a_time():
    endless = ((Source("test"), Item(1, envelope(amount=number).decode())) for number in range(10**9))
    next(ingest(endless, "test"))
    assert Receipt.objects.count() == 3000


@pytest.mark.parametrize("step", ["enqueue", "store_verdicts"])
def test_a_failed_write_acknowledges_and_stores_nothing(monkeypatch, step):
    def fail(*_, **__):
        raise DatabaseError("disk full")

    before = stored()
    monkeypatch.setattr(store, step, fail)
    with pytest.raises(DatabaseError):
        next(ingest([(Source("test"), Item(1, envelope().decode()))], "test"))
    assert stored() == before


def test_a_key_change_that_races_ingest_is_not_missed(monkeypatch):
    verify, races = Verifier.verify_arriving, [key_set(jwk(NEW, ROTATION, ROTATION + DAY))]

    def verify_then_lose_the_race(self, *arguments):
        results = verify(self, *arguments)
        while races:
            import_keys(races.pop(), ISSUER)
        return results

    monkeypatch.setattr(Verifier, "verify_arriving", verify_then_lose_the_race)
    assert (
        put(envelope())[0].report.verdict == CurrentVerdict.objects.get().verdict == "signer_authority_failed"
    )


@pytest.mark.cannot("A thief of the archive's key", "Get a seal accepted")
def test_a_seal_under_our_key_that_we_never_issued_is_evidence_of_theft(archive):
    signer = current_signer()
    stolen = make_seal(
        FileFacts("x", "00" * 32, 1), archive.issuer, signer.time_ms, signer.window.kid, signer.sign
    )
    genuine = seal(FileFacts("y", "00" * 32, 1), "test").token
    theft, ours = (outcome.report for outcome in put(stolen.encode(), genuine.encode()))
    assert (theft.verdict, codes(theft), ours.verdict) == (
        "signer_authority_failed",
        {"not_in_log"},
        "authentic",
    )


def test_a_deleted_receipt_is_restored_with_its_anchor_by_ingesting_a_copy(chain):
    genuine = seal(FileFacts("y", "00" * 32, 1), "test").token.encode()
    confirm(chain)
    delete_receipt(genuine)
    put(genuine)
    assert (report_of(genuine).verdict, report_of(genuine).anchor.height) == ("authentic", 1)
    assert list(check_integrity()) == []


def test_the_command_names_file_line_and_cause_and_loses_no_other_item(cli):
    first, second, third = envelopes(3)
    Path("in/deep").mkdir(parents=True)
    Path("in/a.jsonl").write_bytes(first + b'\n{"a": 1, "a": 2}\n' + second)
    Path("in/deep/b.JSON").write_bytes(third)
    Path("in/.DS_Store").write_bytes(b"\x00\x01")
    called = cli("ingest", "in", "--json")
    assert called.status == 1
    assert [(report["file"], report["line"], report["new"]) for report in called.reports] == [
        ("in/a.jsonl", 1, True),
        ("in/a.jsonl", 2, False),
        ("in/a.jsonl", 3, True),
        ("in/deep/b.JSON", 1, True),
    ]
    assert "in/a.jsonl:2: The JSON key 'a' appears twice" in called.stderr


def test_a_missing_file_is_a_wrong_call_but_costs_no_other(cli):
    Path("a.json").write_bytes(envelope())
    called = cli("ingest", "gone.json", "a.json", "--json")
    assert (called.status, [report["id"] for report in called.reports]) == (2, [sha256(envelope()).hex()])
    assert "gone.json cannot be read" in called.stderr


def test_two_trace_ids_with_one_checksum_are_told_apart(archive):
    assert text_checksum("plumless") == text_checksum("buckeroo")
    wanted = envelope(trace_id="plumless")
    put(wanted, envelope(trace_id="buckeroo"))
    assert [row.content for row in Selection(search="plumless").receipts()] == [wanted]
