"""What the admin's own pages share."""

import pytest

from archive.admin.views import page_after
from archive.models import Hold
from archive.receipts.filters import Selection
from archive.records.retention_and_holds import place_hold, retention_periods
from tests.support.pages import text_of

RETAIN = "/admin/records/retain/"


@pytest.fixture
def staff(empty_archive, admin_client):
    return admin_client


def test_following_a_link_does_not_do_what_needs_a_form(staff):
    hold, _ = place_hold(Selection(), "matter", "counsel", "test")
    assert staff.get(f"/admin/records/holds/{hold.pk}/release/").status_code == 405
    assert Hold.objects.get().released_at is None


def test_an_unknown_receipt_is_not_found(staff):
    assert staff.get(f"/admin/receipts/{'0' * 64}/").status_code == 404


def test_a_refused_action_is_a_conflict(staff):
    assert staff.post("/admin/records/holds/7/release/").status_code == 409


def test_a_link_fills_a_form_in_and_does_not_send_it(staff):
    assert 'value="linked"' in staff.get(RETAIN, {"issuer": "linked", "days": 5}).text
    assert retention_periods() == {}


def test_a_sent_form_is_acted_on(staff):
    staff.post(RETAIN, {"issuer": "sent", "days": 5})
    assert retention_periods() == {"sent": 5}


def test_a_refused_form_comes_back_with_the_reason(staff):
    assert "A retention period is 1 to" in text_of(staff.post(RETAIN, {"issuer": "sent", "days": 0}))


@pytest.mark.parametrize(("after", "row"), [("9" * 18, 10**18 - 1), ("9" * 19, None), ("-1", None)])
def test_a_page_starts_only_after_a_number_that_the_database_can_hold(rf, after, row):
    assert page_after(rf.get("/", {"after": after})) == row
