import pytest

from archive.models import Receipt
from archive.receipts import pagination, searching
from archive.receipts.filters import Selection
from archive.receipts.pagination import Order, in_order, page_of
from archive.search.matches import matches_in
from tests.support.samples import ROTATION, token
from tests.support.store import put

SORTED_BY = {
    Order.received: lambda row: -row.pk,
    Order.received_oldest: lambda row: row.pk,
    Order.claimed: lambda row: (-row.issued_at_ms, -row.pk),
    Order.claimed_oldest: lambda row: (row.issued_at_ms, row.pk),
    None: lambda row: -row.pk,
}


@pytest.fixture
def rows(archive, monkeypatch):
    """Out of order, with ties in time. One in `n` says `of n`."""
    monkeypatch.setattr(pagination, "PAGE_ROWS", 3)
    monkeypatch.setattr(pagination, "COUNTED_ROWS", 9)
    for name, value in {"_SAMPLED": 4, "_FEW": 5, "_TRIED_AT_ONCE": 5, "_MOST_TRIED": 15}.items():
        monkeypatch.setattr(searching, name, value)
    notes = [[f"of {step}" for step in (1, 2, 7, 30) if number % step == 0] for number in range(40)]
    put(*(token(iat=ROTATION // 1000 + n * 7 % 11, jti=f"n{n}x", note=note) for n, note in enumerate(notes)))
    return list(Receipt.objects.order_by("pk"))


@pytest.mark.parametrize("order", SORTED_BY)
@pytest.mark.parametrize(("search", "step"), [(None, 1), *((f'"of {step}"', step) for step in (1, 2, 7, 30))])
def test_pages_give_each_receipt_once_in_order(rows, order, search, step):
    selection, expected = Selection(search=search), sorted(rows[::step], key=SORTED_BY[order])
    pages = [page_of(selection, None, order)]
    while pages[-1].has_more:
        pages.append(page_of(selection, pages[-1].rows[-1].pk, order))
    assert [row for page in pages for row in page.rows] == list(in_order(selection, order)) == expected
    assert {(page.count, page.order) for page in pages} == {(min(len(expected), 10), order or Order.received)}


def test_a_page_is_filled_from_beyond_the_receipts_that_were_tried(rows):
    chosen = (0, 1, 2, 30, 31, 32)
    put(*(token(jti=f"m{number}x", note="zebra" if number in chosen else "") for number in range(33)))
    later = tuple(Receipt.objects.filter(pk__gt=rows[-1].pk).values_list("digest", flat=True))
    page = page_of(Selection(later, "zebra"), None, Order.received_oldest)
    assert (page.has_more, page.count) == (True, 6)


def test_a_filter_narrows_a_search_and_chooses_the_order(rows):
    page = page_of(Selection(search='"of 7"', claimed_from=ROTATION + 5000), None)
    assert (page.rows, page.order) == ([rows[14], rows[28], rows[7]], Order.claimed)


@pytest.mark.parametrize("order", Order)
@pytest.mark.parametrize("search", [None, "of"])
def test_a_filter_holds_in_every_order_when_it_matches_too_much_to_sort(rows, monkeypatch, order, search):
    monkeypatch.setattr(pagination, "_MOST_SORTED", 5)
    selection = Selection(tuple(row.digest for row in rows[::3]), search, claimed_from=ROTATION + 2000)
    wanted = [row for row in rows[::3] if row.issued_at_ms >= ROTATION + 2000]
    assert page_of(selection, None, order).rows == sorted(wanted, key=SORTED_BY[order])[:3]


def test_rows_need_no_query_of_their_own(rows, django_assert_num_queries):
    page, streamed = page_of(Selection(search="of"), None), list(in_order(Selection(), Order.claimed))
    with django_assert_num_queries(0):
        assert all(matches_in(row, "of") for row in page.rows)
        assert {row.current.verdict for row in (*page.rows, *streamed)} == {"authentic"}
    assert streamed[0].get_deferred_fields() == {"content"}
