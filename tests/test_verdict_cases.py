"""Small inputs with their right answers. Listed findings must be present, those under "without" absent."""

import base64
import json
from pathlib import Path

import pytest

GROUPS = ("cycles", "anchor", "jws", "saved")
CASES = json.loads(Path(__file__).with_name("verdict-cases.json").read_text(encoding="utf-8"))
CASES = [case for case in CASES if case["group"] in GROUPS]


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
    else:
        assert_reports(reports, case)
