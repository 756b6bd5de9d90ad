import json
from datetime import timedelta
from unittest.mock import Mock

import jwt
import pytest
from django.utils import timezone

from archive.access.tokens import Scope, create_token, revoke_token
from archive.models import Receipt, Token
from evidence.base.encoding import sha256
from evidence.base.limits import MIB
from evidence.proof_check import check_proof
from evidence.timestamps.headers import Network
from tests.support.samples import envelope, envelopes, token
from tests.support.store import confirm, put

RECEIPT = envelope()
ADDRESS = f"/api/v1/receipts/{sha256(RECEIPT).hex()}"


def post(api, body, path="/api/v1/receipts", content_type="application/json", **options):
    return api.generic("POST", path, body, content_type, **options)


def lines(response):
    return [json.loads(line) for line in response.content.splitlines()]


@pytest.mark.parametrize("header", [None, "Bearer wrong", "Bearer ", "Basic dGVzdA==", "Bearer \xff"])
def test_every_route_needs_a_token(api, client, header):
    put(RECEIPT)
    headers = {"Authorization": header} if header else {}
    answers = [client.get(ADDRESS + part, headers=headers) for part in ("", "/proof", "/report")]
    answers += [
        post(client, envelope(amount=1), path, headers=headers)
        for path in ("/api/v1/receipts", "/api/v1/seals?name=x")
    ]
    assert {answer.status_code for answer in answers} == {401}
    assert Receipt.objects.count() == 1


def test_a_token_is_stored_hashed_and_dies_with_its_row(archive, client):
    secret = create_token("billing", "test")
    stored = Token.objects.get()
    assert secret not in str(vars(stored))
    assert post(client, RECEIPT, headers={"Authorization": f"Bearer {secret}"}).status_code == 201
    assert Receipt.objects.get().received_from == "token billing"
    revoke_token(stored, "test")
    assert client.get(ADDRESS, headers={"Authorization": f"Bearer {secret}"}).status_code == 401


def test_one_receipt_is_created_once(api):
    first, again = post(api, RECEIPT), post(api, RECEIPT, content_type="application/x-www-form-urlencoded")
    assert (first.status_code, first.json()["new"], first.json()["verdict"]) == (201, True, "authentic")
    assert (again.status_code, again.json()["new"]) == (200, False)


def test_a_batch_gets_a_report_a_line_and_a_bad_line_costs_no_other(api):
    response = post(api, b"\n".join([RECEIPT, b"{broken", token()]), content_type="application/x-ndjson")
    assert (response.status_code, response["Content-Type"]) == (207, "application/x-ndjson")
    assert [(report["line"], report["verdict"]) for report in lines(response)] == [
        (1, "authentic"),
        (2, "malformed"),
        (3, "authentic"),
    ]


@pytest.mark.parametrize(
    ("body", "cause"),
    [(b" ", "empty"), (b'{"a":' * 65, "64 levels"), (envelope(note="x" * 4 * MIB), "4 MiB")],
    ids=["empty", "deep", "large"],
)
def test_a_refused_receipt_names_the_cause(api, body, cause):
    response = post(api, body)
    assert response.status_code == 422
    assert cause in response.json()["findings"][0]["message"]


@pytest.mark.parametrize("path", ["/api/v1/receipts", "/api/v1/seals?name=x"])
def test_an_oversized_request_is_refused_unread(api, path):
    response = post(api, RECEIPT, path, CONTENT_LENGTH=str(64 * MIB + 1))
    assert (response.status_code, Receipt.objects.count()) == (413, 0)
    assert "64 MiB" in response.json()["detail"]


def test_a_flood_of_bad_lines_ends_with_a_word_that_the_rest_was_not_read(api, monkeypatch):
    monkeypatch.setattr("archive.ingest.parse.MAX_REFUSALS", 1000)
    reports = lines(post(api, b"{}\n" * 5000))
    assert len(reports) == 1001
    assert "not read" in reports[-1]["findings"][0]["message"]


def test_each_served_proof_is_of_the_served_bytes(api, chain):
    receipts = envelopes(12)
    put(*receipts)
    assert api.get(f"/api/v1/receipts/{sha256(receipts[0]).hex()}/proof").status_code == 409
    confirm(chain)
    for receipt in receipts:
        address = f"/api/v1/receipts/{sha256(receipt).hex().upper()}"
        content, proof = api.get(address), api.get(f"{address}/proof")
        assert content.content == receipt
        assert proof["Content-Type"] == "application/vnd.opentimestamps.v1"
        assert proof["Content-Disposition"] == content["Content-Disposition"].replace(".json", ".json.ots")
        digests = [sha256(receipt)]
        anchor = check_proof(
            proof.content, lambda _, d=digests: d, dict(enumerate(chain.headers)), Network.REGTEST
        )
        assert anchor.status == "confirmed"
        assert anchor.to_json() == api.get(f"{address}/report").json()["anchor"]


@pytest.mark.parametrize("name", ["0" * 64, "nonsense", "%00"])
def test_an_unknown_id_is_not_found(api, name):
    assert api.get(f"/api/v1/receipts/{name}/report").status_code == 404


def test_a_file_or_its_digest_can_be_sealed_and_the_caller_cannot_set_the_time(api):
    facts = {"name": "Zoë.json", "sha256": sha256(b"{}").hex(), "size": 2}
    by_file = post(api, b"{}", "/api/v1/seals?name=Zo%C3%AB.json")
    by_digest = post(api, json.dumps(facts | {"issued_at_ms": 5, "iat": 5}), "/api/v1/seals")
    for response in (by_file, by_digest):
        claims = jwt.decode(response.json()["seal"], options={"verify_signature": False})
        assert (response.status_code, response.json()["verdict"]) == (201, "authentic")
        assert claims.items() >= facts.items()
        assert claims["iat"] > 1_700_000_000


@pytest.mark.parametrize(
    ("body", "query", "content_type", "status", "cause"),
    [
        (b"file", "", "application/pdf", 422, "name="),
        (b'{"name": "x", "sha256": "abc", "size": 1}', "", "application/json", 422, "sha256"),
        (b"{", "", "application/json", 422, "JSON"),
        (b"file", "?name=" + "x" * 4000, "application/pdf", 422, "too long"),
        (b"--x", "?name=x", "multipart/form-data; boundary=x", 415, "not a form"),
    ],
    ids=range(5),
)
def test_a_bad_seal_request_is_explained(api, body, query, content_type, status, cause):
    response = post(api, body, f"/api/v1/seals{query}", content_type)
    assert (response.status_code, Receipt.objects.count()) == (status, 0)
    assert cause in response.json()["detail"]


def test_openapi_describes_every_route_and_every_field_of_a_report(api, client):
    spec = client.get("/api/v1/openapi.json").json()
    assert {path.removeprefix("/api/v1") for path in spec["paths"]} >= {
        "/receipts",
        "/seals",
        *(f"/receipts/{{receipt_id}}{part}" for part in ("", "/proof", "/report", "/pdf")),
    }
    report, schemas = post(api, RECEIPT).json(), spec["components"]["schemas"]
    assert schemas["Ingested"]["properties"].keys() == report.keys()
    assert schemas["Anchor"]["properties"].keys() == report["anchor"].keys()


def test_a_token_does_only_what_its_scopes_allow_and_only_until_it_expires(archive, client):
    secret = create_token("reader", "test", [Scope.READ], timezone.now() + timedelta(hours=1))
    headers = {"Authorization": f"Bearer {secret}"}
    put(RECEIPT)
    assert client.get(ADDRESS, headers=headers).status_code == 200
    for path in ("/api/v1/receipts", "/api/v1/seals?name=x", "/api/v1/key-documents", f"{ADDRESS}/proof"):
        assert post(client, RECEIPT, path, headers=headers).status_code == 403
    Token.objects.update(expires_at=timezone.now())
    assert client.get(ADDRESS, headers=headers).status_code == 401


def test_an_ordinary_token_cannot_import_keys(api):
    assert post(api, b"{}", "/api/v1/key-documents").status_code == 403


@pytest.mark.parametrize(("path", "status"), [("/api/v1/nope", 404), ("/api/v1/seals", 405)])
def test_errors_outside_any_route_have_the_same_shape(api, path, status):
    response = api.get(path)
    assert (response.status_code, list(response.json())) == (status, ["detail"])


def test_a_failing_store_acknowledges_nothing_and_tells_only_the_log_why(api, monkeypatch):
    logged = []
    monkeypatch.setattr("archive.api.base.logger.error", lambda text, *values: logged.append(text % values))
    monkeypatch.setattr("archive.api.receipt_routes.ingest", Mock(side_effect=OSError("/data is full")))
    answer = api.post("/api/v1/receipts", envelope(), "application/json")
    assert (answer.status_code, answer["Retry-After"], "/data" in answer.text) == (503, "5", False)
    assert logged == ["The store failed: /data is full"]
