from pathlib import Path

import pytest
from django.apps import apps
from django.db import IntegrityError, connection, transaction

from anchoring.models import ErasedEntry, LogEntry
from archive import tasks
from archive.bundles.export import ExportRequest
from archive.jobs import bundle_path, start_export
from archive.models import Receipt, Tombstone
from archive.operations.integrity_check import check_integrity
from archive.receipts.filters import Selection
from archive.records.erasure import approve_erasure, request_erasure
from archive.records.retention_and_holds import NotAllowed, place_hold, release_hold, set_retention
from archive.verification.proof_file import proof_bytes
from evidence.base.encoding import sha256
from evidence.base.times import DAY
from tests.archive.attachments.test_attachments import keep
from tests.support.pages import confirmed, staff_as, text_of
from tests.support.samples import ISSUER, ROTATION, complete_proof, envelope, envelopes, token
from tests.support.store import confirm, delete_receipt, put, report_of, row_of

pytestmark = pytest.mark.usefixtures("archive")
PERSONAL = token(sub="a-named-person")
ID = sha256(PERSONAL).hex()


def erase(row):
    request_erasure(row, "GDPR article 17", "first")
    approve_erasure(row, "second")


def whole_database():
    return repr([list(model.objects.values_list()) for model in apps.get_models()])


def test_erasure_removes_every_copy_and_spoils_nothing_else(cli, chain, file_store):
    others = envelopes(5)
    Path("a-named-person.jwt").write_bytes(PERSONAL + b"\n")
    Path("a-named-person.jwt.ots").write_bytes(complete_proof(PERSONAL + b"\n", chain, ROTATION))
    cli("ingest", "a-named-person.jwt")
    cli("attach", ID, "a-named-person.jwt")
    put(*others)
    confirm(chain)
    job = start_export(ExportRequest(Selection(search="named-person"), "test"))
    tasks.export()
    proofs = [proof_bytes(row_of(each)) for each in others]
    salts = [repr(row_of(PERSONAL).attachment.salt), repr(LogEntry.objects.get(digest=sha256(PERSONAL)).salt)]
    assert bundle_path(job).exists()

    erase(row_of(PERSONAL))
    assert [
        trace for trace in ("named-person", PERSONAL.decode()[-86:], *salts) if trace in whole_database()
    ] == []
    assert (bundle_path(job).exists(), list(file_store.glob("*/*"))) == (False, [])
    confirm(chain)
    assert list(check_integrity()) == []
    assert [proof_bytes(row_of(each)) for each in others] == proofs
    assert "at the request of first, approved by second. Ground: GDPR article 17" in cli("get", ID).stderr
    [again] = put(PERSONAL)
    assert (again.is_refused, again.report.findings[0].code) == (True, "erased")


def test_a_receipt_can_be_erased_before_it_is_sequenced(chain):
    erase(keep().receipt)
    confirm(chain)
    assert (Receipt.objects.count(), list(check_integrity())) == (0, [])


def test_the_one_who_asked_cannot_approve():
    put(PERSONAL)
    request_erasure(row_of(PERSONAL), "ground", "first")
    with pytest.raises(NotAllowed, match="Another person"):
        approve_erasure(row_of(PERSONAL), "first")


def test_retention_can_only_be_lengthened_and_nothing_goes_when_it_ends(clock):
    put(PERSONAL)
    set_retention(ISSUER, 10, "test")
    set_retention(ISSUER, 30, "test")
    with pytest.raises(NotAllowed, match="only be lengthened"):
        set_retention(ISSUER, 29, "test")
    clock.offset_ms = 29 * DAY
    with pytest.raises(NotAllowed, match="must be retained until"):
        erase(row_of(PERSONAL))
    clock.offset_ms = 31 * DAY
    tasks.delete_leftovers()
    erase(row_of(PERSONAL))


def test_overlapping_holds_each_stand_and_are_checked_again_at_approval():
    put(PERSONAL)
    request_erasure(row_of(PERSONAL), "ground", "first")
    holds = [
        place_hold(selection, matter, "counsel", "test")[0]
        for selection, matter in ((Selection((ID,)), "A"), (Selection(issuer=ISSUER), "B"))
    ]
    for hold in holds:
        with pytest.raises(NotAllowed, match=f"legal hold {hold.pk}, for '{hold.matter}', owned by counsel"):
            approve_erasure(row_of(PERSONAL), "second")
        release_hold(hold.pk, "test", "the case is closed")
    approve_erasure(row_of(PERSONAL), "second")
    assert not Receipt.objects.exists()


def test_a_hold_on_a_filter_keeps_what_stops_matching_and_takes_what_starts(chain):
    put(PERSONAL)
    place_hold(Selection(anchor="waiting"), "A", "counsel", "test")
    confirm(chain)
    put(envelope())
    for receipt in (PERSONAL, envelope()):
        with pytest.raises(NotAllowed, match="legal hold"):
            erase(row_of(receipt))


def test_a_file_that_another_receipts_proof_needs_is_not_erased_from_under_it(cli, chain):
    Path("both").write_bytes(PERSONAL + b"\n" + envelope())
    Path("both.ots").write_bytes(complete_proof(Path("both").read_bytes(), chain, ROTATION + 2 * DAY))
    cli("ingest", "both")
    confirm(chain)
    with pytest.raises(NotAllowed, match="one file with other receipts"):
        erase(row_of(PERSONAL))
    assert report_of(envelope()).anchor.height == 1
    request_erasure(row_of(envelope()), "ground", "second")
    with pytest.raises(NotAllowed, match="requested by another person"):
        approve_erasure(row_of(PERSONAL), "second")
    assert approve_erasure(row_of(PERSONAL), "third").ids == [ID, sha256(envelope()).hex()]
    assert (Receipt.objects.count(), list(check_integrity())) == (0, [])


def test_erasing_a_seal_names_the_one_that_replaced_it(cli):
    old = keep().receipt
    cli("keys", "revoke", old.current.kid, "--compromised-since", "2020-01-01", "--yes")
    [new] = cli("keys", "reseal", old.digest, "--json").reports
    request_erasure(old, "ground", "first")
    assert approve_erasure(old, "second").remarks == [
        f"The seal {new['id']} names the same file, and is not erased."
    ]


def test_a_tombstone_opens_the_triggers_for_its_own_receipt_only(chain):
    put(PERSONAL, envelope())
    confirm(chain)
    erase(row_of(PERSONAL))
    for sql in (
        "DELETE FROM archive_verification",
        "DELETE FROM archive_tombstone",
        "UPDATE anchoring_logentry SET salt = '', digest = ''",
    ):
        with pytest.raises(IntegrityError, match="append-only"), transaction.atomic():
            connection.cursor().execute(sql)


@pytest.mark.parametrize("disguise", ["none", "blanked entry", "unlogged tombstone"])
def test_removing_a_row_without_a_logged_erasure_fails_the_audit(chain, disguise):
    put(PERSONAL)
    confirm(chain)
    position = LogEntry.objects.get(digest=sha256(PERSONAL)).position
    delete_receipt(PERSONAL)
    if disguise != "none":
        ErasedEntry.objects.create(position=position)
        LogEntry.objects.filter(position=position).update(salt=b"", digest=b"")
    if disguise == "unlogged tombstone":
        content = b'{"receipt":"%s","entries":[%d]}' % (ID.encode(), position)
        Tombstone.objects.create(receipt=ID, digest=sha256(content).hex(), content=content)
    assert len(list(check_integrity())) == 1


def test_the_admin_does_holds_retention_and_erasure(admin_client):
    put(PERSONAL)
    officer, page = staff_as("compliance officer"), f"/admin/receipts/{ID}/"
    put(token(iss="another"))
    confirmed(officer, "/admin/records/retain/", {"issuer": "another", "length": 5, "unit": "days"})
    hold = {"matter": "Inquiry 7", "owner": "counsel"}
    records = officer.post("/admin/records/holds/new/?verdict=authentic", hold, follow=True)
    assert "another : 5 days" in text_of(records)
    assert "Inquiry 7" in text_of(officer.post(f"{page}request-erasure/", {"ground": "asked"}))
    confirmed(
        officer, f"/admin/records/holds/{records.context['holds'][0][0].pk}/release/", {"reason": "Over"}
    )
    officer.post(f"{page}request-erasure/", {"ground": "asked"})
    assert officer.get(f"{page}erase/").status_code == 409
    confirmed(admin_client, f"{page}erase/")
    assert "was erased on" in text_of(officer.get(page))
