import pytest

from archive import tasks
from archive.findings.overview import open_work
from archive.findings.wording import WHAT_TO_DO
from archive.models import FlaggedReceipt, Reason, Review
from evidence.base.times import DAY, HOUR
from keys.issuers.decisions import compromise
from tests.support.pages import hidden_fields, press_confirm, staff_as, text_of
from tests.support.samples import ISSUER, NEW, ROTATION, envelope, token
from tests.support.store import behind_the_back, confirm, put, row_of

pytestmark = pytest.mark.usefixtures("archive")
BACKDATED = token(iat=(ROTATION - DAY) // 1000, sub="agent-7", action="payment.send")
TAMPERED = envelope(amount=500).replace(b'"amount":500', b'"amount":50000')
CLOSE = {"state": "confirmed", "note": "The issuer never made it", "reference": "CASE-12"}


@pytest.fixture
def officer():
    return staff_as("compliance officer")


def finding_of(receipt):
    return FlaggedReceipt.objects.get(receipt=row_of(receipt)).finding


def send(client, page, address, form):
    return client.post(address, {"seen": hidden_fields(page)["seen"]} | form)


def test_every_reason_says_what_to_do():
    assert set(WHAT_TO_DO) == set(Reason)


def test_home_needs_a_person_until_each_failure_is_reviewed(officer):
    put(BACKDATED, TAMPERED, envelope())
    assert "Needs a person 2 open findings to review, with 2 receipts." in text_of(officer.get("/admin/"))
    for receipt in (BACKDATED, TAMPERED):
        address = row_of(receipt).get_absolute_url()
        send(officer, officer.get(address), f"{address}review/", CLOSE)
    assert "to review" not in text_of(officer.get("/admin/"))
    assert "Altered after signing" in text_of(officer.get("/admin/findings/?show=closed"))


def test_the_first_screen_gives_the_reason_the_issuer_and_what_it_says(officer):
    put(BACKDATED)
    first = text_of(officer.get(row_of(BACKDATED).get_absolute_url())).partition("The issuer claims")[0]
    assert "Key had no authority Backdated The receipt claims 2025-05-31" in first
    assert f"Claims to be from {ISSUER} Who agent-7 What payment.send" in first


def test_a_finding_is_closed_as_it_was_shown_and_later_arrivals_stay_open(officer):
    put(BACKDATED, envelope(NEW, ROTATION - 2 * DAY), TAMPERED)
    page = officer.get(f"/admin/findings/{finding_of(BACKDATED)}/")
    put(envelope(NEW, ROTATION - 3 * DAY))
    shown = send(officer, page, f"/admin/findings/review/?finding={finding_of(BACKDATED)}&review=open", CLOSE)
    assert "2 receipts will be closed as confirmed." in text_of(shown)
    assert f"Backdated: {ISSUER}, key new: 2 receipts, now open." in text_of(shown)
    assert not Review.objects.exists()
    press_confirm(officer, shown)
    assert open_work() == (2, 2)
    assert "Closed as confirmed, 2 receipts. Case CASE-12" in text_of(officer.get(page.request["PATH_INFO"]))


def test_a_review_by_filter_overrides_a_colleague_only_after_a_warning(officer):
    put(BACKDATED, TAMPERED, envelope())
    address, one = "/admin/findings/review/", row_of(BACKDATED).get_absolute_url()
    shown = send(officer, officer.get(address), address, CLOSE | {"state": "explained"})
    colleague = staff_as("key officer")
    send(colleague, colleague.get(one), f"{one}review/", CLOSE)
    again = text_of(press_confirm(officer, shown))
    assert all(part in again for part in ("nothing was done", "1 receipt will be closed as explained"))
    assert Review.objects.count() == 1
    anew = send(officer, officer.get(address), address, CLOSE | {"state": "explained"})
    assert "overrides how 1 receipt had been closed" in text_of(anew)


def test_a_page_from_before_a_colleagues_review_records_nothing(officer):
    put(BACKDATED)
    address, colleague = row_of(BACKDATED).get_absolute_url(), staff_as("key officer")
    stale = officer.get(address)
    send(colleague, colleague.get(address), f"{address}review/", CLOSE)
    refused = send(officer, stale, f"{address}review/", CLOSE | {"state": "explained"})
    assert ("changed while you were deciding" in text_of(refused), FlaggedReceipt.objects.get().state) == (
        True,
        "confirmed",
    )
    assert "damaged" in text_of(officer.post(f"{address}review/", CLOSE | {"seen": "1"}))


def test_a_review_of_many_goes_on_in_the_background(officer, monkeypatch):
    monkeypatch.setattr("archive.findings.reviews.AT_ONCE", 1)
    put(BACKDATED, TAMPERED)
    address = "/admin/findings/review/"
    job = press_confirm(officer, send(officer, officer.get(address), address, CLOSE)).url
    tasks.review()
    assert "Receipts reviewed: 2." in text_of(officer.get(job))
    assert "Review 1" in text_of(officer.get("/admin/jobs/"))


def test_assigning_and_taking_back(officer):
    put(BACKDATED)
    colleague, address = staff_as("key officer"), row_of(BACKDATED).get_absolute_url()
    send(officer, officer.get(address), f"{address}review/", {"assignee": "key-officer"})
    assert "Backdated" in text_of(colleague.get("/admin/findings/?show=mine"))
    assert "None is assigned to you" in text_of(officer.get("/admin/findings/?show=mine"))
    send(officer, officer.get(address), f"{address}review/", {"assignee": ":nobody"})
    assert "None is assigned to you" in text_of(colleague.get("/admin/findings/?show=mine"))


def test_a_refused_review_keeps_what_was_typed(officer):
    put(BACKDATED)
    address = row_of(BACKDATED).get_absolute_url()
    refused = send(officer, officer.get(address), f"{address}review/", CLOSE | {"note": ""})
    assert ("Write a note" in text_of(refused), 'value="CASE-12"' in refused.text) == (True, True)


def test_a_viewer_sees_the_state_but_no_note_or_case(officer):
    put(BACKDATED)
    address, viewer = row_of(BACKDATED).get_absolute_url(), staff_as("viewer")
    send(officer, officer.get(address), f"{address}review/", CLOSE)
    for page in (address, f"/admin/findings/{finding_of(BACKDATED)}/", "/admin/receipts/"):
        shown = text_of(viewer.get(page))
        assert ("as confirmed" in shown, "CASE-12" in shown, "never made it" in shown) == (True, False, False)


def test_a_changed_verdict_must_be_stored_before_it_is_reviewed_and_then_reopens(officer):
    put(BACKDATED)
    address, old = row_of(BACKDATED).get_absolute_url(), finding_of(BACKDATED)
    send(officer, officer.get(address), f"{address}review/", CLOSE)
    compromise(ISSUER, "new", ROTATION, "").record("test")
    assert "seen" not in hidden_fields(officer.get(address))
    tasks.recheck()
    shown = text_of(officer.get(address))
    assert all(part in shown for part in ("Review: open", "The cause was then: Backdated"))
    assert "no receipts any longer" in text_of(officer.get(f"/admin/findings/{old}/", follow=True))


def test_a_review_that_was_changed_is_not_shown_as_staffs_word(officer):
    put(BACKDATED)
    address = row_of(BACKDATED).get_absolute_url()
    send(officer, officer.get(address), f"{address}review/", CLOSE)
    behind_the_back(
        "archive_review",
        "UPDATE {} SET content = %s",
        Review.objects.get().content.replace(b"never", b"truly"),
    )
    shown = text_of(officer.get(address))
    assert ("changed in the store" in shown, "truly" in shown) == (True, False)


def test_the_close_up_tells_apart_a_proof_an_hour_too_late(officer, chain, clock):
    clock.go_to(ROTATION + 300 * DAY)
    put(envelope())
    confirm(chain, ROTATION + 300 * DAY)
    clock.go_to(ROTATION + 600 * DAY)
    compromise(ISSUER, "new", ROTATION + 300 * DAY + HOUR, "").record("test")
    drawn = staff_as("viewer").get(row_of(envelope()).get_absolute_url()).context["close_up"]
    claimed, proved, stolen = drawn.marks
    assert (claimed.at, claimed.label[0]) == (0, "←")
    assert 3 < proved.at - stolen.at < 10
    assert [(part.kind, part.left) for part in drawn.bars[0].stretches] == [
        ("authority", 0),
        ("stolen", stolen.at),
    ]
