"""A page must ask the database as often for 120 receipts as for 60."""

import pytest
from django.db import connection
from django.test.utils import CaptureQueriesContext

from evidence.encoding import sha256
from tests.support.samples import envelopes
from tests.support.store import confirm, put

RECEIPT = f"/admin/receipts/{sha256(envelopes(1)[0]).hex()}/"
QUERIES = {
    "/admin/": 26,
    "/admin/receipts/": 20,
    "/admin/receipts/?verdict=authentic&kid=new": 20,
    "/admin/receipts/?search=northwind": 28,
    "/admin/trail/": 14,
    "/admin/issuers/": 19,
    RECEIPT: 44,
    f"{RECEIPT}proof/": 26,
    f"{RECEIPT}reverify/": 28,
}


@pytest.mark.parametrize("receipts", [60, 120])
def test_each_page_has_a_fixed_number_of_queries(archive, chain, admin_client, receipts):
    put(*envelopes(receipts))
    confirm(chain)
    counts = {}
    for path in QUERIES:
        load = admin_client.post if path.endswith("reverify/") else admin_client.get
        load(path)  # the first look also goes into the audit trail
        with CaptureQueriesContext(connection) as queries:
            assert load(path).status_code in (200, 302)
        counts[path] = sum(
            query["sql"].startswith("SELECT") and "pg_advisory" not in query["sql"] for query in queries
        )
    assert counts == QUERIES
