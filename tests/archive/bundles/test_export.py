import csv
import json
import re
import shutil
import subprocess
import sys
import zipfile
from datetime import UTC, datetime
from io import BytesIO
from pathlib import Path

import pytest

from anchorhold.practice.issuers import bitseal_manifest
from archive import tasks
from archive.bundles.zip_writer import ZipWriter
from archive.models import AuditEvent, Job
from archive.verification.reverify import reverify
from archive.verification.verifier import verify_one
from evidence.base.encoding import sha256
from evidence.base.fingerprints import grouped
from evidence.base.times import DAY, iso_time
from groundwork.clock import now_ms
from keys.issuers.decisions import compromise
from tests.keys.own.test_rotation import kids, new_seal, rotate
from tests.support.pages import body_of, staff_as, text_of, upload
from tests.support.processes import BIN, stock_ots_verify
from tests.support.samples import (
    ISSUER,
    NEW,
    OLD,
    ROTATION,
    START,
    STRANGER,
    complete_proof,
    envelope,
    envelopes,
    jwk,
    key_set,
    token,
)
from tests.support.store import behind_the_back, confirm, import_keys, put, row_of

pytestmark = [pytest.mark.usefixtures("archive"), pytest.mark.lengthy]
GOOD, BACKDATED, UNANCHORED = envelope(), envelope(NEW, START), token()
NAMES = ["Zoë Müller", "Договор", "監査報告書", "계약서", "σύμβαση", "อนุมัติ"]


@pytest.fixture
def mixed(chain):
    put(GOOD, BACKDATED, bitseal_manifest(OLD, ISSUER, START, "a.pdf", b"a"))
    reverify(row_of(GOOD), "auditor")
    new_seal()
    confirm(chain)
    rotate()
    put(UNANCHORED)


def test_others_tools_and_ours_accept_a_bundle(mixed, export, verify, server):
    bag = export("--recipient", "The regulator")
    assert subprocess.run([BIN / "bagit.py", "--validate", "--quiet", bag]).returncode == 0
    assert stock_ots_verify(bag / f"data/receipts/{sha256(GOOD).hex()}.json.ots", server).returncode == 0
    for path in ("bundle.zip", bag, bag.parent):
        summary = verify(path)
        assert (summary["bundle"], summary["receipts"], summary["failing"], summary["unanchored"]) == (
            "intact",
            5,
            1,
            1,
        )
        assert "intact. Receipts in it: 5; 1 of them fails" in summary["text"]
    for report in summary["reports"]:
        in_archive = verify_one(row_of((bag / report["file"]).read_bytes())).report.to_json()
        assert [report[field] for field in ("verdict", "findings", "kid")] == [
            in_archive[field] for field in ("verdict", "findings", "kid")
        ]


def test_the_readme_recipes_work_as_written(mixed, export, verify):
    bag = export()
    readme = (bag / "data/README.txt").read_text()
    subprocess.run(re.search(r"sha256sum .*", readme)[0], shell=True, cwd=bag, check=True)
    script = "\n".join(
        line.strip()
        for line in re.search(r"import hashlib.*?print\(.*?\n", readme, re.DOTALL)[0].splitlines()
    )
    assert (
        subprocess.check_output([sys.executable, "-c", script], cwd=bag, text=True)
        == f"fingerprint {grouped(verify(bag)['fingerprint'])}\n"
    )


def test_failures_come_first_and_unanchored_receipts_are_marked(mixed, export):
    bag = export()
    assert (bag / "data/index.csv").read_bytes().startswith(b"\xef\xbb\xbf")
    with (bag / "data/index.csv").open(encoding="utf-8-sig", newline="") as file:
        rows = list(csv.DictReader(file))
    assert [row["passes"] for row in rows] == ["NO", "yes", "yes", "yes", "yes"]
    assert (rows[0]["id"], rows[-1]["anchor"]) == (sha256(BACKDATED).hex(), "Not anchored (none)")
    assert all((bag / "data" / row["file"]).exists() for row in rows)


@pytest.mark.skipif(not shutil.which("pdftotext"), reason="poppler is not installed")
def test_the_report_prints_other_scripts_and_text_stays_text(export):
    hostile = ["=cmd|'/c calc'!A1", "<script>alert(1)</script>", "../../etc/passwd\x00\u202e**x** {nb}"]
    put(*(token(sub=name) for name in NAMES + hostile))
    bag = export("--recipient", "Behörde 監督")
    text = subprocess.check_output(["pdftotext", bag / "data/report.pdf", "-"], text=True)
    for expected in (
        *NAMES[:5],
        "Behörde",
        "監督",
        "<script>",
        "[U+202E]**x** {nb}",
        "What is not proved",
        "Custodian's declaration",
        "PRACTICE",
    ):
        assert expected in text
    assert "[U+0E" not in text
    assert hostile[1] not in (bag / "data/index.html").read_text()
    assert f'"\'{hostile[0]}"' in (bag / "data/index.csv").read_text()


def test_nothing_from_outside_the_scope_leaks_in(cli, export, chain):
    secret_key = key_set(jwk(STRANGER, 0))
    import_keys(secret_key, "secret-issuer")
    outside = [token(STRANGER, iss="secret-issuer"), envelope(amount=31337), new_seal("secret-name")]
    Path("both").write_bytes(GOOD + b"\n" + outside[1])
    Path("both.ots").write_bytes(complete_proof(Path("both").read_bytes(), chain, ROTATION + 2 * DAY))
    cli("ingest", "both")
    put(*outside)
    for receipt in (GOOD, *outside):
        reverify(row_of(receipt), "auditor")
    cli("keys", "revoke", kids()[0], "--compromised-since", iso_time(now_ms()))
    confirm(chain)
    bag = export("--id", sha256(GOOD).hex().upper())
    everything = b"".join(path.read_bytes() for path in bag.rglob("*") if path.is_file())
    for secret in (
        b"secret-",
        b"31337,",
        secret_key,
        *(each for receipt in outside for each in (receipt, sha256(receipt), sha256(receipt).hex().encode())),
    ):
        assert secret not in everything
    assert [json.loads(path.read_bytes())["actor"] for path in bag.glob("data/audit/*.json")] == ["auditor"]
    assert "A further proof is left out" in (bag / "data/index.csv").read_text()


def test_a_receipt_saved_by_its_own_older_proof_is_saved_in_the_bundle_too(cli, export, verify, chain):
    saved = json.dumps(json.loads(GOOD), indent=2).encode()
    Path("r").write_bytes(saved)
    Path("r.ots").write_bytes(complete_proof(saved, chain, ROTATION + 2 * DAY))
    cli("ingest", "r")
    put(UNANCHORED)
    compromise(ISSUER, "new", ROTATION + 5 * DAY, "").record("test")
    confirm(chain)
    assert [report["verdict"] for report in verify(export())["reports"]] == [
        "authentic",
        "signer_authority_failed",
    ]


def test_a_receipt_damaged_in_the_store_is_included_and_fails(mixed, export, verify):
    behind_the_back(
        "archive_receipt",
        "UPDATE {} SET content = %s WHERE digest = %s",
        envelope(amount=9),
        sha256(GOOD).hex(),
    )
    summary = verify(export())
    assert (summary["bundle"], summary["reports"][0]["findings"][0]["code"]) == (
        "intact",
        "stored_bytes_changed",
    )


@pytest.mark.parametrize(
    ("options", "status", "cause"),
    [
        (["--issuer", "nobody"], 1, "No receipt matches"),
        (["--id", sha256(GOOD).hex(), "--id", "00"], 1, "not in the archive"),
        (["--since", "junk"], 1, "not one of this archive's"),
    ],
)
def test_an_export_that_cannot_be_made_leaves_no_file(cli, mixed, options, status, cause):
    Path("junk").write_text("junk")
    called = cli("export", "--out", "b.zip", *options)
    assert (called.status, [path.name for path in Path().iterdir()]) == (status, ["junk"])
    assert cause in called.stderr


def test_a_key_change_during_an_export_starts_it_again(mixed, export, verify, monkeypatch):
    races = [lambda: compromise(ISSUER, "new", ROTATION, "").record("test"), rotate]
    monkeypatch.setattr(
        "anchorhold.commands.support.terminal.Progress.advance", lambda *_: races and races.pop()()
    )
    summary = verify(export())
    assert (summary["bundle"], summary["failing"]) == ("intact", 3)
    assert AuditEvent.objects.filter(action="bundle.exported").count() == 1


def test_the_api_has_a_worker_build_it(mixed, api, verify):
    def order(**body):
        return api.post("/api/v1/bundles", body, "application/json")

    assert [order(verdcit="authentic").status_code, order(claimed_from="03/04/2026").status_code] == [
        422,
        422,
    ]
    address = order(verdict="authentic", issuer=ISSUER, claimed_from="2025-01-01")["Location"]
    assert (api.get(address).json()["state"], api.get(f"{address}/file").status_code) == ("building", 409)
    tasks.export()
    assert api.get(address).json()["state"] == "ready"
    Path("b.zip").write_bytes(body_of(api.get(f"{address}/file")))
    assert (verify("b.zip")["good"], verify("b.zip")["receipts"]) == (True, 2)
    Job.objects.update(actor="someone else")
    assert api.get(f"{address}/file").status_code == 404


def test_the_admin_exports_a_selection_with_a_proof_of_growth(mixed, export, verify):
    export(name="old")
    officer = staff_as("compliance officer")
    address = f"/admin/exports/new/?tick={row_of(GOOD).pk}&tick={row_of(UNANCHORED).pk}"
    assert "2 chosen one by one" in text_of(officer.get(address))
    form = {
        "recipient": "The regulator",
        "since": upload("old.zip", Path("old.zip").read_bytes()),
    }
    page = officer.post(address, form)["Location"]
    assert "Waiting for a worker" in text_of(officer.get(page))
    tasks.export()
    Path("b.zip").write_bytes(body_of(officer.get(f"{page}download/")))
    assert verify("b.zip", "--since", "old.zip")["grew"]
    assert AuditEvent.objects.filter(actor="compliance-officer", action__startswith="bundle.").count() == 2


def test_many_receipts_cross_batches(export, verify, chain):
    put(*envelopes(1100))
    confirm(chain)
    put(*envelopes(30, first=2000))
    export()
    assert [verify("bundle.zip")[field] for field in ("receipts", "failing", "unanchored")] == [1130, 0, 30]


def test_the_zip_writer_goes_beyond_65535_files():
    out = BytesIO()
    writer = ZipWriter(out, BytesIO(), datetime.now(UTC))
    for number in range(66_000):
        writer.add(str(number), b"x")
    writer.add_stream("stream", [b"a" * 5000, b"b"])
    writer.add("bomb-like", bytes(1_000_000))
    writer.finish()
    with zipfile.ZipFile(out) as archive:
        assert (len(archive.namelist()), archive.read("stream")[-2:], archive.read("65999")) == (
            66_002,
            b"ab",
            b"x",
        )
        assert archive.getinfo("bomb-like").compress_size == 1_000_000
