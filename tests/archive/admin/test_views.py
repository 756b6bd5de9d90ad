"""What the admin's own pages share."""

import pytest

from archive.admin.views import page_after
from archive.models import Hold
from archive.receipts.filters import Selection
from archive.records.retention_and_holds import place_hold
from tests.support.pages import hidden_fields, text_of, to_confirm

HOLD = "/admin/records/holds/new/"


@pytest.fixture
def staff(empty_archive, admin_client):
    return admin_client


def test_following_a_link_does_not_do_what_needs_a_form(staff):
    hold, _ = place_hold(Selection(), "matter", "counsel", "test")
    page = f"/admin/records/holds/{hold.pk}/release/"
    staff.get(page, hidden_fields(to_confirm(staff, page, {"reason": "Over"})))
    assert Hold.objects.get().released_at is None


def test_an_unknown_receipt_is_not_found(staff):
    assert staff.get(f"/admin/receipts/{'0' * 64}/").status_code == 404


def test_a_refused_action_is_a_conflict(staff):
    assert staff.post("/admin/records/holds/7/release/").status_code == 409


def test_a_link_fills_a_form_in_and_does_not_send_it(staff):
    assert 'value="linked"' in staff.get(HOLD, {"matter": "linked", "owner": "counsel"}).text
    assert not Hold.objects.exists()


def test_a_sent_form_is_acted_on(staff):
    staff.post(HOLD, {"matter": "sent", "owner": "counsel"})
    assert Hold.objects.get().matter == "sent"


def test_a_refused_form_comes_back_with_the_reason(staff):
    assert "nothing to export" in text_of(staff.post("/admin/exports/new/", {"recipient": "R"}))


@pytest.mark.parametrize(("after", "row"), [("9" * 18, 10**18 - 1), ("9" * 19, None), ("-1", None)])
def test_a_page_starts_only_after_a_number_that_the_database_can_hold(rf, after, row):
    assert page_after(rf.get("/", {"after": after})) == row
