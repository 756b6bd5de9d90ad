"""A page must ask the database as often for 120 receipts as for 60."""

import pytest
from django.db import connection
from django.test.utils import CaptureQueriesContext

from evidence.base.encoding import sha256
from tests.support.samples import ISSUER, envelopes
from tests.support.store import confirm, put, row_of

pytestmark = pytest.mark.lengthy

RECEIPT = f"/admin/receipts/{sha256(envelopes(1)[0]).hex()}/"
OF_ONE_DATABASE = ("pg_advisory", "sqlite_master")
QUERIES = {
    "/admin/": 29,
    "/admin/receipts/": 22,
    "/admin/receipts/?verdict=authentic&kid=new": 22,
    "/admin/receipts/?after={deep}": 23,
    f"/admin/receipts/?issuer={ISSUER}": 22,
    "/admin/receipts/?anchor=confirmed": 22,
    "/admin/receipts/?claimed_from=2020-01-01&claimed_before=2100-01-01": 22,
    "/admin/receipts/?received_from=2020-01-01&received_before=2100-01-01": 22,
    "/admin/receipts/?changed_from=2020-01-01": 20,
    "/admin/receipts/?search=northwind": 27,
    "/admin/findings/": 15,
    "/admin/receipts/?review=open": 20,
    "/admin/trail/": 15,
    "/admin/issuers/": 19,
    RECEIPT: 49,
    f"{RECEIPT}proof/": 30,
    f"{RECEIPT}reverify/": 33,
}


@pytest.mark.parametrize("receipts", [60, 120])
def test_each_page_has_a_fixed_number_of_queries(archive, chain, admin_client, receipts):
    put(*envelopes(receipts))
    confirm(chain)
    counts, deep = {}, row_of(envelopes(55)[-1]).pk
    for path in QUERIES:
        load = admin_client.post if path.endswith("reverify/") else admin_client.get
        url = path.format(deep=deep)
        load(url)  # the first look also goes into the audit trail
        with CaptureQueriesContext(connection) as queries:
            assert load(url).status_code in (200, 302)
        selects = [query["sql"] for query in queries if query["sql"].startswith("SELECT")]
        counts[path] = sum(not any(each in sql for each in OF_ONE_DATABASE) for sql in selects)
    assert counts == QUERIES
