import pytest

from archive import tasks
from archive.access.tokens import Scope, create_token
from archive.api import receipt_routes, schemas
from archive.models import AuditEvent
from evidence.base.encoding import sha256
from evidence.base.times import iso_time
from tests.support.samples import ISSUER, OLD, ROTATION, START, envelope, envelopes, token
from tests.support.searching import erase
from tests.support.store import put

PATH = "/api/v1/receipts"
REFUND = token(customer="Zoë Okonkwo")


def ids(*receipts):
    return [sha256(receipt).hex() for receipt in receipts]


def listed(api, **query):
    page = api.get(PATH, query).json()
    assert page.keys() == {"items", "next"}
    return [item["id"] for item in page["items"]], page["next"]


@pytest.mark.parametrize("query", [{}, {"search": "northwind"}])
def test_a_cursor_goes_on_even_if_its_receipt_was_erased(api, query):
    put(*(receipts := envelopes(4)))
    first, cursor = listed(api, limit=2, **query)
    erase(receipts[1])
    assert (first, listed(api, limit=2, after=cursor, **query)) == (
        ids(*receipts[:2]),
        (ids(*receipts[2:]), None),
    )


def test_it_takes_the_filters_of_an_export(api):
    put(old := envelope(OLD, START), new := envelope(), REFUND)
    assert listed(api, kid="old", issuer=ISSUER, verdict="authentic", anchor="waiting") == (ids(old), None)
    assert listed(api, search="refund", claimed_from=iso_time(ROTATION)) == (ids(new), None)
    assert listed(api, ids=ids(REFUND, old)) == (ids(old, REFUND), None)
    assert listed(api, received_before="2020-01-01") == ([], None)


def test_an_item_is_as_the_schema_says_and_the_trail_does_not_keep_the_words(api):
    put(REFUND)
    [item] = api.get(PATH, {"search": "okonkwo"}).json()["items"]
    assert schemas.ListedReceipt(**item).model_dump() == item
    assert item["matches"] == [{"field": "claims.customer", "excerpt": "Zoë Okonkwo"}]
    assert b"okonkwo" not in bytes(AuditEvent.objects.get(actor="token tester").content)


@pytest.mark.parametrize(
    "query",
    [
        "limit=0",
        "limit=1001",
        "after=x",
        f"after={10**19}",
        "search=+",
        "search=%00",
        "claimed_from=soon",
        "serach=a",
        "kid=a&kid=b",
    ],
)
def test_a_wrong_parameter_is_refused(api, query):
    answer = api.get(f"{PATH}?{query}")
    assert (answer.status_code, list(answer.json())) == (422, ["detail"])


def test_a_search_is_refused_rather_than_answered_in_part(api, monkeypatch):
    monkeypatch.setattr(receipt_routes, "INDEXED_FOR_A_PAGE", 1)
    put(envelope(), REFUND)
    answer = api.get(PATH, {"search": "okonkwo"})
    assert (answer.status_code, answer["Retry-After"], len(listed(api)[0])) == (503, "10", 2)
    tasks.index()
    assert listed(api, search="okonkwo") == (ids(REFUND), None)


def test_a_cursor_never_passes_a_receipt_that_arrived_too_late_for_the_index(api, monkeypatch):
    late = [REFUND, token(sub="okonkwo"), token(jti="okonkwo")]
    with monkeypatch.context() as patch:
        patch.setattr(receipt_routes, "catch_up", lambda _: put(*late) and 0)
        assert listed(api, search="okonkwo", limit=1) == ([], None)
    assert listed(api, search="okonkwo") == (ids(*late), None)


@pytest.mark.parametrize(("scopes", "status"), [({Scope.READ}, 200), (set(Scope) - {Scope.READ}, 403)])
def test_it_needs_the_scope_read(archive, client, scopes, status):
    headers = {"Authorization": f"Bearer {create_token('some', 'test', scopes)}"}
    assert client.get(PATH, headers=headers).status_code == status
