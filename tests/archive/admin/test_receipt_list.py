"""Dates, time zones, order, matches and CSV."""

import csv
import html
import re

import pytest

from archive.findings.reviews import Remark, Seen, review
from archive.models import AuditEvent, Preference
from archive.receipts.filters import Selection
from evidence.base.times import DAY
from tests.support.pages import body_of, staff_as, text_of
from tests.support.samples import ISSUER, NEW, ROTATION, envelope, ms, token
from tests.support.store import put, row_of

pytestmark = pytest.mark.usefixtures("archive")
TIMES = ("2025-09-30T23:59:59.999Z", "2025-06-30T23:30Z", "2025-10-01T00:00Z", "2025-07-01T00:00Z")
LAST, EVE, AFTER, FIRST = DATED = [envelope(NEW, ms(time)) for time in TIMES]


@pytest.fixture
def officer():
    return staff_as("compliance officer")


def listed(client, **filters):
    rows = client.get("/admin/receipts/", filters).context["rows"]
    return [row.receipt.content for row in rows]


def table(client, **filters):
    return list(
        csv.DictReader(body_of(client.get("/admin/receipts/csv/", filters)).decode("utf-8-sig").splitlines())
    )


@pytest.mark.parametrize(
    ("filters", "expected"),
    [
        ({"quarter": "2025-Q3"}, [LAST, FIRST]),
        ({"quarter": "2025-Q4"}, [AFTER]),
        ({"first_day": "2025-07-01", "last_day": "2025-09-30"}, [LAST, FIRST]),
        ({"first_day": "2025-09-30", "last_day": "2025-09-30"}, [LAST]),
        ({"quarter": "2025-Q3", "first_day": "2025-01-01", "last_day": "2025-08-01"}, [FIRST]),
        ({"quarter": "2025-Q3", "by": "received"}, []),
        ({"sort": "claimed"}, [AFTER, LAST, FIRST, EVE]),
        ({"sort": "claimed_oldest"}, [EVE, FIRST, LAST, AFTER]),
        ({"sort": "received_oldest"}, DATED),
    ],
    ids=lambda value: str(value) if isinstance(value, dict) else "",
)
def test_days_quarters_and_orders(officer, filters, expected):
    put(*DATED)
    assert listed(officer, **filters) == expected
    assert [line["Receipt"] for line in table(officer, **filters)] == [
        row_of(each).digest for each in expected
    ]


@pytest.mark.parametrize(
    "query",
    [
        "first_day=2025-07-02&last_day=2025-07-01",
        "quarter=2025-Q3&first_day=2025-10-01",
        "quarter=2025-Q3&last_day=2025-06-30",
        "last_day=9999-12-31",
        "first_day=0001-01-01",
        "first_day=03/04/2025",
        "quarter=2025-Q5",
        "quarter=x2025-Q1",
        "claimed_from=soon",
        "document=x",
    ],
)
def test_a_filter_that_cannot_be_meant_lists_and_exports_nothing(officer, query):
    page = officer.get(f"/admin/receipts/?{query}")
    assert (bool(page.context["form"].errors), "rows" in page.context) == (True, False)
    assert officer.post(f"/admin/exports/new/?{query}", {"recipient": "R"}).status_code == 409


def test_each_person_sees_and_filters_in_their_own_zone(officer):
    put(*DATED)
    officer.post("/admin/time-zone/", {"time_zone": "Europe/Berlin"})
    assert listed(officer, quarter="2025-Q3") == [FIRST, EVE]
    assert "2025-07-01 01:30 CEST" in text_of(officer.get("/admin/receipts/"))
    assert "2025-07-01 01:30:00 CEST" in text_of(officer.get(row_of(EVE).get_absolute_url()))
    assert table(officer, sort="claimed_oldest")[0]["Issuer claims (Europe/Berlin)"] == "2025-07-01 01:30:00"
    assert "2025-06-30 23:30 UTC" in text_of(staff_as("viewer").get("/admin/receipts/"))


def test_a_zone_that_is_unknown_is_refused_or_falls_back_to_utc(officer):
    assert officer.post("/admin/time-zone/", {"time_zone": "../etc/passwd"}).context["form"].errors
    officer.post("/admin/time-zone/", {"time_zone": "Asia/Tokyo"})
    Preference.objects.update(time_zone="Gone/Since")
    assert "Time zone: UTC" in text_of(officer.get("/admin/"))


def test_the_list_shows_the_reason_and_what_matched(officer):
    put(token(iat=ROTATION // 1000 - 1, customer={"name": "Café <b>Zoë</b>"}))
    page = officer.get("/admin/receipts/", {"search": "zoe"})
    assert "✕ Backdated Key had no authority Review open" in text_of(page)
    assert "&lt;b&gt;<mark>Zoë</mark>&lt;/b&gt;" in page.text


def test_a_search_that_is_not_complete_says_so(officer, monkeypatch):
    monkeypatch.setattr("archive.receipts.pagination.INDEXED_FOR_A_PAGE", 1)
    put(*(token(jti=str(number), note="late") for number in range(4)))
    assert "This search is not complete" in text_of(officer.get("/admin/receipts/", {"search": "late"}))
    assert len(table(officer, search="late")) == 4
    assert "not complete" not in text_of(officer.get("/admin/receipts/", {"search": "late"}))


def test_the_csv_keeps_text_as_text_is_logged_and_hides_cases_from_viewers(officer):
    put(token(iat=ROTATION // 1000 - 1, sub="=HYPERLINK(1)"), envelope(NEW, 2**53 - 1))
    review(Selection(), Seen.now(), Remark(reference="CASE-12"), "test")
    [line] = table(officer, search="hyperlink")
    assert (line["Subject or file"], line["Reason"], line["Case reference"]) == (
        "'=HYPERLINK(1)",
        "Backdated",
        "CASE-12",
    )
    assert b"hyperlink" not in AuditEvent.objects.get(action="receipts.list_exported").content
    assert [each["Case reference"] for each in table(staff_as("viewer"))] == ["", ""]


def test_a_receipt_links_to_its_trace_and_its_quarter(officer):
    traced = [token(trace_id="t 1&", iat=(ROTATION + days * DAY) // 1000) for days in (1, 2, 40)]
    put(*traced, token(trace_id="another", iss="another"))
    page = officer.get(row_of(traced[0]).get_absolute_url())

    def follow(words):
        address = html.unescape(re.search(f'href="([^"]*)">{words}<', page.text)[1])
        return [row.receipt.content for row in officer.get(address).context["rows"]]

    assert follow("2 other receipts in its trace") == traced
    assert follow("This issuer&#x27;s receipts of 2025 Q2") == traced[1::-1]
    assert f"Issued by {ISSUER}" in text_of(page)
