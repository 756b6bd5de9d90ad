from archive.models import Receipt
from archive.receipts.filters import Selection
from archive.receipts.pagination import page_of
from archive.records.erasure import approve_erasure, request_erasure
from tests.support.store import row_of


def found(search, **filters):
    """The contents of what matches. A list, an export and a hold must agree on it."""
    selection = Selection(search=search, **filters)
    rows = list(selection.receipts().order_by("pk"))
    assert set(page_of(selection, None).rows) == set(rows)
    assert [row for row in Receipt.objects.order_by("pk") if selection.covers(row)] == rows
    return [bytes(row.content) for row in rows]


def erase(receipt):
    request_erasure(row_of(receipt), "GDPR article 17", "first")
    approve_erasure(row_of(receipt), "second")
