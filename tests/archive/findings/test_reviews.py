import json
from pathlib import Path
from zipfile import ZipFile

import pytest
from django.contrib.auth.models import User
from django.db import IntegrityError, transaction

from archive import tasks
from archive.bundles.contents import Contents
from archive.bundles.export import ExportRequest, export
from archive.findings.overview import findings_listed, open_work, summaries_of
from archive.findings.reviews import NotReviewed, Remark, Seen, review
from archive.jobs import progress_of, start_export, start_reverification
from archive.models import AuditEvent, FindingTally, FlaggedReceipt, Job, Review, Verification
from archive.operations.integrity_check import check_integrity
from archive.operations.store_upgrade import upgrade_store
from archive.receipts.filters import Selection
from evidence.base.encoding import sha256
from evidence.base.times import DAY
from keys.issuers.decisions import basis_of, compromise
from keys.issuers.retractions import retraction
from tests.archive.records.test_erasure import erase, whole_database
from tests.support.pages import staff_as
from tests.support.samples import (
    ISSUER,
    NEW,
    ROTATION,
    START,
    envelope,
    envelopes,
    jwk,
    key_set,
    sample_key,
    token,
)
from tests.support.store import behind_the_back, import_keys, put, report_of, row_of

pytestmark = pytest.mark.usefixtures("archive")
BACKDATED = envelope(NEW, ROTATION - DAY)
CLOSE = Remark("confirmed", reference="CASE-12", note="The clerk Oriel Quenby made it")


def listed(**how):
    names = list(findings_listed(**{"is_open": True} | how))
    return [(each.about.title, dict(each.states)) for each in summaries_of(names)]


def review_all(remark=CLOSE, selection=None):
    return review(selection or Selection(), Seen.now(), remark, "officer")


def declare_theft():
    compromise(ISSUER, "new", ROTATION, "").record("test")
    tasks.recheck()
    return basis_of(ISSUER)


def test_one_theft_is_one_finding_and_the_gravest_comes_first():
    put(*envelopes(30), token(header={"kid": None}), token(iss="unheard of"))
    assert open_work() == (1, 1)
    declare_theft()
    assert listed() == [
        (f"Signed with a stolen key: {ISSUER}, key new", {"open": 31}),
        ("No keys for this issuer: unheard of", {"open": 1}),
    ]


def test_a_forger_cannot_make_many_findings_by_naming_many_keys():
    put(*(envelope(sample_key(f"made up {number}")) for number in range(5)))
    assert listed() == [(f"Signed by an unknown key: {ISSUER}", {"open": 5})]


def test_a_review_is_logged_closes_the_finding_and_leaves_the_verdict():
    put(BACKDATED, envelope())
    history = Verification.objects.count()
    assert review_all() == 1
    assert (listed(), listed(is_open=False)) == ([], [(f"Backdated: {ISSUER}, key new", {"confirmed": 1})])
    assert (report_of(BACKDATED).verdict, Verification.objects.count()) == (
        "signer_authority_failed",
        history,
    )
    event = AuditEvent.objects.get(
        action="receipt.reviewed", subject=row_of(BACKDATED).digest, actor="officer"
    )
    assert json.loads(event.content)["details"]["review"] == sha256(Review.objects.get().content).hex()
    assert b"Quenby" not in event.content
    assert list(check_integrity()) == []


@pytest.mark.parametrize("change", [lambda rows: rows.update(digest=""), lambda rows: rows.delete()])
def test_the_database_refuses_to_change_a_review(change):
    put(BACKDATED)
    review_all()
    with pytest.raises(IntegrityError, match="append-only"), transaction.atomic():
        change(Review.objects.all())


@pytest.mark.parametrize(
    ("remark", "cause"),
    [
        (Remark(), "Nothing was entered"),
        (Remark("explained", note=" "), "Write a note"),
        (Remark(assignee="viewer"), "not someone who may review"),
        (Remark(assignee="key-officer"), "not someone who may review"),
    ],
)
def test_a_review_that_makes_no_sense_is_refused(remark, cause):
    put(BACKDATED)
    staff_as("viewer"), staff_as("key officer")
    User.objects.filter(username="key-officer").update(is_active=False)
    with pytest.raises(NotReviewed, match=cause):
        review_all(remark)
    assert not Review.objects.exists()


def test_a_note_changes_nothing_else():
    put(BACKDATED)
    staff_as("key officer")
    review_all(Remark(assignee="key-officer", reference="CASE-12"))
    review_all(Remark(note="Asked the issuer"))
    assert FlaggedReceipt.objects.values_list("state", "assignee", "reference").get() == (
        "open",
        "key-officer",
        "CASE-12",
    )
    assert (len(listed(assignee="key-officer")), listed(assignee="another")) == (1, [])


def test_a_closed_receipt_reopens_when_its_verdict_changes_and_only_then(cli):
    put(BACKDATED)
    review_all()
    cli("reverify", "--all")
    assert listed() == []
    declare_theft()
    assert listed() == [(f"Signed with a stolen key: {ISSUER}, key new", {"open": 1})]
    assert (listed(is_open=False), FlaggedReceipt.objects.get().reference) == ([], "CASE-12")
    assert list(check_integrity()) == []


def test_a_receipt_that_a_retraction_made_authentic_stays_open():
    put(envelope())
    retraction(declare_theft(), "A slip").record("test")
    tasks.recheck()
    assert listed() == [(f"Failed before, and passes now: {ISSUER}", {"open": 1})]


def test_receipts_that_only_waited_for_keys_leave_unless_a_review_began():
    waiting, noted = (token(iss="late", jti=name) for name in "ab")
    put(waiting, noted)
    review_all(Remark(note="Asked for the keys"), Selection((row_of(noted).digest,)))
    import_keys(key_set(jwk(NEW, ROTATION)), "late")
    tasks.recheck()
    assert [flag.receipt for flag in FlaggedReceipt.objects.all()] == [row_of(noted)]
    assert listed() == [("Failed before, and passes now: late", {"open": 1})]


def test_what_arrived_or_changed_since_the_reviewer_looked_stays_open():
    put(BACKDATED)
    seen = Seen.now()
    put(envelope(NEW, ROTATION - 2 * DAY))
    assert review(Selection(), seen, CLOSE, "officer") == 1
    declare_theft()
    with pytest.raises(NotReviewed, match="changed while you were deciding"):
        review(Selection(), seen, CLOSE, "officer")
    assert open_work() == (1, 2)


@pytest.mark.parametrize("count", [7, 9])
def test_a_large_selection_is_reviewed_once_each_by_a_worker(monkeypatch, count):
    monkeypatch.setattr("archive.findings.reviews.AT_ONCE", 3)
    put(*envelopes(count))
    declare_theft()
    job = review_all()
    put(BACKDATED)
    assert (job.total, Review.objects.count()) == (count, 0)
    tasks.review()
    assert (Review.objects.count(), Job.objects.get().done, open_work()) == (count, count, (1, 1))
    assert "Quenby" not in repr(Job.objects.values().get())
    assert list(check_integrity()) == []


def test_reviews_go_with_an_erasure():
    put(lone := token(iss="a-named-person"))
    review_all()
    assert "Quenby" in whole_database()
    erase(row_of(lone))
    assert not any(word in whole_database() for word in ("Quenby", "CASE-12"))
    assert not FindingTally.objects.exists()
    assert list(check_integrity()) == []


@pytest.mark.parametrize(
    ("table", "statement", "problem"),
    [
        ("archive_review", "DELETE FROM {}", "other reviews in the store than in the log"),
        ("archive_review", "UPDATE {} SET content = (SELECT content FROM archive_receipt)", "other reviews"),
        ("archive_flaggedreceipt", "UPDATE {} SET state = 'explained'", "which its reviews do not say"),
        ("archive_flaggedreceipt", "DELETE FROM {}", "is in no finding"),
        ("archive_findingtally", "UPDATE {} SET state = 'explained'", "list of findings"),
        ("archive_currentverdict", "UPDATE {} SET reason = NULL", "lists show another result"),
    ],
)
def test_the_integrity_check_names_a_finding_that_was_tampered_with(table, statement, problem):
    put(BACKDATED)
    tasks.recheck()
    review_all(Remark(note="Looking into it"))
    behind_the_back(table, statement)
    assert problem in " ".join(check_integrity())


def test_reviews_enter_a_bundle_only_if_the_exporter_chooses(cli, verify):
    put(BACKDATED)
    review_all(Remark("confirmed", note="=SUM(1) Quenby"))

    def exported(name, *options):
        assert cli("export", "--out", name, *options).status == 0
        assert verify(name)["bundle"] == "intact"
        with ZipFile(Path(name)) as bundle:
            return {member.partition("/")[2]: bundle.read(member) for member in bundle.namelist()}

    assert not any(b"Quenby" in data or b"receipt.reviewed" in data for data in exported("a.zip").values())
    files, stored = exported("b.zip", "--reviews"), Review.objects.get()
    assert files[f"data/reviews/{stored.digest}.json"] == stored.content
    assert any(
        stored.digest.encode() in data for name, data in files.items() if name.startswith("data/audit/")
    )
    assert (
        '''"Backdated","Closed as confirmed","","","'=SUM(1) Quenby"''' in files["data/reviews.csv"].decode()
    )


def test_a_review_made_during_an_export_stays_out_of_it_like_its_event(tmp_path, monkeypatch):
    put(BACKDATED)
    add = Contents.add_receipts
    monkeypatch.setattr(Contents, "add_receipts", lambda *arguments: (review_all(), add(*arguments)))
    export(ExportRequest(Selection(), "test", reviews=True), tmp_path / "b.zip")
    with ZipFile(tmp_path / "b.zip") as bundle:
        assert not any(b"Quenby" in bundle.read(member) for member in bundle.namelist())


def test_a_grave_finding_does_not_leave_by_way_of_lacking_keys():
    import_keys(key_set(jwk(NEW, ROTATION)), "late")
    put(early := token(iss="late", iat=START // 1000))
    retraction(basis_of("late"), "The wrong file").record("test")
    tasks.recheck()
    import_keys(key_set(jwk(NEW, START)), "late")
    tasks.recheck()
    assert (report_of(early).verdict, listed()) == (
        "authentic",
        [("Failed before, and passes now: late", {"open": 1})],
    )


def test_a_job_whose_search_is_erased_stops_and_says_so(monkeypatch):
    monkeypatch.setattr("archive.findings.reviews.AT_ONCE", 1)
    put(
        *(named := [token(iss="late", name="Okonkwo", jti=each) for each in "abc"]),
        token(iss="late", note="erased"),
    )
    sought = Selection(search="okonkwo")
    (
        review_all(selection=sought),
        start_export(ExportRequest(sought, "test")),
        start_reverification(sought, "test"),
    )
    erase(row_of(named[0]))
    tasks.review(), tasks.export(), tasks.recheck()
    assert ["Start it again" in job.result["error"] for job in Job.objects.all()] == [True] * 3
    assert (Review.objects.count(), progress_of(Job.objects.get(kind="reverify")).done) == (0, 0)
    assert "Quenby" not in whole_database()


@pytest.mark.parametrize("damage", ["DELETE FROM {}", "UPDATE {} SET state = 'explained', count = 5"])
def test_init_counts_the_findings_anew(damage):
    put(BACKDATED)
    behind_the_back("archive_findingtally", damage)
    upgrade_store()
    [(title, states)] = listed()
    assert (title.startswith(f"Backdated: {ISSUER}"), states) == (True, {"open": 1})
