import json
import socket
import sqlite3
import stat
import subprocess
import sys
from contextlib import closing
from urllib.parse import urlsplit

import httpx
import pytest

from evidence.base.limits import MIB
from tests.support.faulty_server import FaultyServer, dead_url
from tests.support.processes import Installation, stock_ots_verify, wait_for
from tests.support.samples import ISSUER, KEY_SET, ROOT, envelope, envelopes

pytestmark = pytest.mark.slow


def api_of(installation, served):
    secret = installation.call("token", "create", "test").stdout.decode().strip()
    return httpx.Client(base_url=served.url, headers={"Authorization": f"Bearer {secret}"}, timeout=60)


def test_the_workers_alone_confirm_a_receipt_and_stock_ots_accepts_its_proof(tmp_path, chain, start_server):
    with FaultyServer(chain) as node:
        node.keep_mining(0.3)
        calendars = f"{start_server().url},{start_server().url}"
        installation = Installation(tmp_path, calendars=calendars, esplora=node.url, bitcoin_rpc=node.rpc_url)
        with installation.serving() as served, api_of(installation, served) as api:
            (tmp_path / "keys.json").write_bytes(KEY_SET)
            installation.call("keys", "import", "keys.json", "--issuer", ISSUER)
            report = api.post("/api/v1/receipts", content=envelope()).json()
            assert (report["verdict"], report["anchor"]["status"]) == ("authentic", "none")

            address = f"/api/v1/receipts/{report['id']}"
            wait_for(lambda: api.get(f"{address}/report").json()["anchor"]["status"] == "confirmed")
            (tmp_path / "receipt").write_bytes(api.get(address).content)
            (tmp_path / "receipt.ots").write_bytes(api.get(f"{address}/proof").content)
            stock = stock_ots_verify(tmp_path / "receipt.ots", node)
            assert stock.returncode == 0
            assert "Success! Bitcoin block" in stock.stderr
            (tmp_path / "receipt").write_bytes(envelope(amount=1))
            assert stock_ots_verify(tmp_path / "receipt.ots", node).returncode == 1

            installation.call("audit")
            assert served.press_ctrl_c() == 0
            wait_for(lambda: not served.has_processes(), seconds=10)


def test_with_no_network_it_archives_verifies_and_says_that_anchoring_is_waiting(tmp_path):
    installation = Installation(tmp_path, network="mainnet", calendars=dead_url(), esplora=dead_url())
    with installation.serving() as served, api_of(installation, served) as api:
        password = served.password
        assert api.post("/api/v1/seals?name=a.txt", content=b"text").json()["verdict"] == "authentic"
        wait_for(lambda: "Anchoring is waiting" in served.output)
        assert wait_for(lambda: api.get("/healthz").json()["message"]).startswith("Anchoring is waiting")
        busy = installation.call("up", "--port", str(urlsplit(served.url).port), status=2)
        assert b"address already in use" in busy.stderr
        served.process.terminate()
        assert served.process.wait(30) == 0
        wait_for(lambda: not served.has_processes(), seconds=10)

    private = [installation.home / "archive.sqlite3", *(installation.home / "secrets").iterdir()]
    assert {stat.S_IMODE(path.stat().st_mode) for path in private} == {0o600}
    assert not any(
        password.encode() in path.read_bytes() for path in installation.home.rglob("*") if path.is_file()
    )
    with installation.serving() as served:
        assert "Password" not in served.output
    assert [report["verdict"] for report in installation.reports("reverify", "--all")] == ["authentic"]


def test_bodies_without_a_length_or_cut_short_on_the_real_server(tmp_path):
    installation = Installation(tmp_path)
    with installation.serving() as served, api_of(installation, served) as api:
        chunked = api.post("/api/v1/receipts", content=(receipt + b"\n" for receipt in envelopes(3)))
        assert (chunked.status_code, len(chunked.text.splitlines())) == (201, 3)

        def send(path, framing, body):
            head = f"POST {path} HTTP/1.1\r\nHost: localhost\r\nAuthorization: {api.headers['Authorization']}\r\n"
            with socket.create_connection(("127.0.0.1", urlsplit(served.url).port)) as connection:
                connection.sendall(f"{head}{framing}\r\n\r\n".encode() + body)
                connection.shutdown(socket.SHUT_WR)
                return connection.recv(12)

        for charset in ("charset=iso-8859-1", "charset=hex", "charset*=bogus''a%20b"):
            assert api.post(
                "/api/v1/seals?name=%C3%A9", headers={"Content-Type": f"text/plain; {charset}"}
            ).is_success
        assert send("/api/v1/seals?name=x", "Content-Length: 100", b"half") == b"HTTP/1.1 400"
        assert send("/api/v1/seals?name=x", "Transfer-Encoding: chunked", b"64\r\nhalf") == b"HTTP/1.1 400"
        too_much = b"%x\r\n%s\r\n0\r\n\r\n" % (64 * MIB + 1, envelope().ljust(64 * MIB + 1))
        assert send("/api/v1/receipts", "Transfer-Encoding: chunked", too_much) == b"HTTP/1.1 413"
        served.process.kill()
        served.process.wait()
        wait_for(lambda: not served.has_processes(), seconds=30)
    with closing(sqlite3.connect(installation.home / "archive.sqlite3")) as database:
        subjects = [
            subject for (subject,) in database.execute("SELECT subject FROM archive_receipt ORDER BY id")
        ]
    assert subjects == ["northwind/billing"] * 3 + ["é"] * 3


def test_what_a_killed_ingest_acknowledged_is_all_there(tmp_path):
    installation = Installation(tmp_path)
    installation.call("init")
    (tmp_path / "many.jsonl").write_bytes(b"\n".join(envelopes(3000)))
    with installation.start("ingest", "many.jsonl", "--json", stdout=subprocess.PIPE) as process:
        acknowledged = {json.loads(process.stdout.readline())["id"] for _ in range(1001)}
        process.kill()
    with closing(sqlite3.connect(installation.home / "archive.sqlite3")) as database:
        assert acknowledged <= {
            digest for (digest,) in database.execute("SELECT digest FROM archive_receipt")
        }
    installation.call("audit")


def test_writers_that_race_store_each_receipt_once(tmp_path):
    installation = Installation(tmp_path)
    installation.call("init")
    (tmp_path / "many.jsonl").write_bytes(b"\n".join(envelopes(1500)))
    writers = [installation.start("ingest", "many.jsonl", "--json", stdout=subprocess.PIPE) for _ in range(3)]
    reports = [json.loads(line) for writer in writers for line in writer.communicate()[0].splitlines()]
    assert (len(reports), sum(report["new"] for report in reports)) == (4500, 1500)
    installation.call("audit")


def test_init_can_be_repeated_and_fixes_the_identity_for_good(tmp_path):
    first = Installation(tmp_path, url="https://first.example.org")
    assert b"Run `init` or `up`" in first.call("ingest", "-", status=2).stderr
    assert not first.home.exists()
    first.call("init")
    keys = first.call("keys", "publish").stdout
    moved = Installation(tmp_path, url="https://second.example.org")
    moved.call("init")
    assert moved.call("keys", "publish").stdout == keys
    assert (
        b"set up on regtest, for good"
        in Installation(tmp_path, network="mainnet").call("init", status=2).stderr
    )


def test_verify_needs_no_home_and_no_django_whatever_the_working_folder_holds(tmp_path):
    for name in ("evidence", "keys", "anchorhold"):
        (tmp_path / name).mkdir()
        (tmp_path / name / "__init__.py").write_text("raise SystemExit('imported from the working folder')")
    (tmp_path / "keys.json").write_bytes(KEY_SET)
    installation = Installation(tmp_path, network="nonsense")
    installation.environment["PYTHONPROFILEIMPORTTIME"] = "1"
    done = installation.call("verify", "-", "--keys", "keys.json", stdin=envelope())
    assert b"evidence.verdict" in done.stderr
    assert b"django" not in done.stderr
    assert not installation.home.exists()


def test_manage_py_offers_the_archive_commands_and_djangos(tmp_path):
    installation = Installation(tmp_path, command=(sys.executable, ROOT / "manage.py"))
    installation.call("init")
    assert installation.reports("ingest", "-", stdin=envelope())[0]["new"]
    assert b"no issues" in installation.call("check").stdout
