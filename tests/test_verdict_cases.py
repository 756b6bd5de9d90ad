"""Small inputs with their right answers. Listed findings must be present, those under "without" absent."""

import base64
import json
from pathlib import Path

import pytest

from archive.access.tokens import Scope, create_token
from tests.support.pages import confirmed, upload

ALL_CASES = json.loads(Path(__file__).with_name("verdict-cases.json").read_text(encoding="utf-8"))
CASES = [case for case in ALL_CASES if "steps" not in case]


def write_files(case):
    for name, content in case["files"].items():
        Path(name).parent.mkdir(exist_ok=True)
        Path(name).write_bytes(
            content.encode() if isinstance(content, str) else base64.b64decode(content["base64"])
        )


def assert_reports(reports, case):
    for report, expected in zip(reports, case["reports"], strict=True):
        codes = {finding["code"] for finding in report.get("findings", [])}
        assert codes >= set(expected.get("findings", []))
        assert not codes & set(expected.get("without", []))
        for field in expected.keys() - {"findings", "without"}:
            actual = report["anchor"][field] if field in ("status", "height") else report[field]
            assert actual in (expected[field] if isinstance(expected[field], list) else [expected[field]])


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
    reports = cli("ingest", case["args"][1], "--json").reports
    if any(statuses):  # the archive refuses a document that it cannot use, so the issuer has no history
        assert [report["verdict"] for report in reports] in (["binding_only"], ["signer_resolution_failed"])
        assert (
            case["reports"][0]["verdict"] == "signer_resolution_failed"
            or "another issuer's key" in case["name"]
        )
    else:
        assert_reports(reports, case)


@pytest.mark.parametrize("case", [case for case in ALL_CASES if "steps" in case], ids=name_of)
def test_commands_in_one_archive_give_the_right_answers(
    case, cli, empty_archive, start_server, export, verify
):
    """A step may serve files at {url}. After `keys events`, {TYPE} is the newest event of that type."""
    write_files(case)
    site = start_server()
    names = {"url": site.url}
    for step in case["steps"]:
        site.faults |= {
            f"/{path}": (200, Path(name).read_bytes()) for path, name in step.get("serve", {}).items()
        }
        arguments = [argument.format_map(names) for argument in step["args"]]
        if arguments[:2] == ["keys", "events"]:
            names |= {event["type"]: event["id"] for event in cli(*arguments, "--json").reports}
        elif "reports" in step:
            assert_reports(cli(*arguments, "--json").reports, step)
        else:
            assert cli(*arguments).status < 2
    assert verify(export())["windows_agree"]


SAVED = [case for case in CASES if case["group"] == "saved" and "--proof" not in case["args"]]
LEDGER_OR_NORTHWIND = ("https://ledger.example.org/v1", "northwind")


@pytest.mark.lengthy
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


@pytest.mark.lengthy
@pytest.mark.parametrize("case", SAVED, ids=name_of)
def test_the_way_of_saving_changes_nothing_in_an_upload(case, cli, empty_archive, admin_client):
    write_files(case)
    for issuer in LEDGER_OR_NORTHWIND:
        form = {"issuer": issuer, "file": upload("keys.JSON", Path("keys0.json").read_bytes())}
        assert confirmed(admin_client, "/admin/issuers/import/", form).status_code == 302
    response = admin_client.post(
        "/admin/upload/", {"files": upload("receipt.TXT", Path("receipt").read_bytes())}
    )
    outcomes = sorted(
        (outcome for outcome, _ in response.context["table"].rows()), key=lambda outcome: outcome.line
    )
    assert_reports([outcome.to_json() for outcome in outcomes], case)
