"""Small inputs with their right answers. Listed findings must be present, those under "without" absent."""

import base64
import json
from pathlib import Path

import pytest

from archive.access.tokens import Scope, create_token
from tests.support.pages import upload

CASES = json.loads(Path(__file__).with_name("verdict-cases.json").read_text(encoding="utf-8"))


def write_files(case):
    for name, content in case["files"].items():
        Path(name).write_bytes(
            content.encode() if isinstance(content, str) else base64.b64decode(content["base64"])
        )


def assert_reports(reports, case):
    for report, expected in zip(reports, case["reports"], strict=True):
        codes = {finding["code"] for finding in report["findings"]}
        assert codes >= set(expected.get("findings", []))
        assert not codes & set(expected.get("without", []))
        for field in expected.keys() - {"findings", "without"}:
            actual = report["anchor"][field] if field in ("status", "height") else report[field]
            assert actual == expected[field]


def name_of(case):
    return f"{case['group']}: {case['name']}"


@pytest.mark.parametrize("case", CASES, ids=name_of)
def test_verify_gives_the_right_answer(case, cli):
    write_files(case)
    called = cli(*case["args"], "--json")
    assert_reports(called.reports, case)
    assert called.status == case["exit"]


@pytest.mark.parametrize(
    "case", [case for case in CASES if set(case["args"][2::2]) == {"--keys"}], ids=name_of
)
def test_the_archive_gives_the_same_answer(case, cli, empty_archive):
    write_files(case)
    issuer = cli(*case["args"], "--json").reports[0]["issuer"] or "nobody"
    statuses = [cli("keys", "import", name, "--issuer", issuer).status for name in case["args"][3::2]]
    reports = cli("ingest", "receipt", "--json").reports
    if any(statuses):  # the archive refuses a document that it cannot use, so the issuer has no history
        assert [report["verdict"] for report in reports] in (["binding_only"], ["signer_resolution_failed"])
        assert (
            case["reports"][0]["verdict"] == "signer_resolution_failed"
            or "another issuer's key" in case["name"]
        )
    else:
        assert_reports(reports, case)


SAVED = [case for case in CASES if case["group"] == "saved" and "--proof" not in case["args"]]
LEDGER_OR_NORTHWIND = ("https://ledger.example.org/v1", "northwind")


@pytest.mark.parametrize("case", SAVED, ids=name_of)
def test_the_way_of_saving_changes_nothing_over_the_api(case, cli, empty_archive, client):
    write_files(case)
    headers = {"Authorization": f"Bearer {create_token('all', 'test', list(Scope))}"}
    for issuer in LEDGER_OR_NORTHWIND:
        path = f"/api/v1/key-documents?issuer={issuer}"
        assert (
            client.generic("POST", path, Path("keys0.json").read_bytes(), headers=headers).status_code == 200
        )
    response = client.generic("POST", "/api/v1/receipts", Path("receipt").read_bytes(), headers=headers)
    assert_reports([json.loads(line) for line in response.content.splitlines()], case)


@pytest.mark.parametrize("case", SAVED, ids=name_of)
def test_the_way_of_saving_changes_nothing_in_an_upload(case, cli, empty_archive, admin_client):
    write_files(case)
    for issuer in LEDGER_OR_NORTHWIND:
        form = {"issuer": issuer, "file": upload("keys.JSON", Path("keys0.json").read_bytes())}
        assert admin_client.post("/admin/issuers/import/", form).status_code == 302
    response = admin_client.post(
        "/admin/upload/", {"files": upload("receipt.TXT", Path("receipt").read_bytes())}
    )
    outcomes = sorted((outcome for outcome, _ in response.context["rows"]), key=lambda outcome: outcome.line)
    assert_reports([outcome.to_json() for outcome in outcomes], case)
