"""`--esplora`, for `verify` of a bundle and for `check-proof`."""

import json
from pathlib import Path
from types import SimpleNamespace

import pytest

from anchorhold.commands.support import explorer
from anchorhold.practice.chain import PracticeChain
from evidence.base.times import DAY
from tests.support.samples import ROTATION, complete_proof, envelope
from tests.support.store import confirm, put

BUSY = (429, b"<html>Too many requests</html>")
PRACTICE = ("--network", "regtest")


@pytest.fixture(autouse=True)
def pauses(monkeypatch):
    slept = []
    monkeypatch.setattr(explorer, "time", SimpleNamespace(sleep=slept.append))
    return slept


@pytest.fixture
def verify_bundle(archive, chain, cli, server):
    """Its receipts rest on blocks 1 and 7."""
    for amount in range(2):
        put(envelope(amount=amount))
        confirm(chain)
    assert cli("export", "--out", "bundle.zip").status == 0
    server.requests.clear()
    return lambda *options: cli("verify", "bundle.zip", *PRACTICE, *options)


@pytest.fixture
def check_proof(chain, cli):
    Path("file").write_bytes(b"a file")
    Path("file.ots").write_bytes(complete_proof(b"a file", chain, ROTATION + DAY))
    return lambda *options: cli("check-proof", "file", *PRACTICE, *options)


def test_a_busy_explorer_is_asked_again_after_longer_and_longer_waits(verify_bundle, server, pauses):
    server.faults["/"] = lambda path, body, honest: BUSY if len(server.requests) <= 3 else honest
    assert verify_bundle("--esplora", server.url).status == 0
    assert pauses == [1, 2, 4]


def test_a_public_explorer_gets_one_paced_request_for_each_true_header(
    verify_bundle, server, pauses, monkeypatch
):
    monkeypatch.setattr(explorer, "is_loopback", lambda _: False)
    assert verify_bundle("--esplora", server.url).status == 0
    assert server.requests == ["/block-height/1", "/block-height/7"]
    assert pauses == [0.25, 0.25]


def test_saved_headers_let_a_second_try_go_on_and_then_serve_offline(verify_bundle, server):
    server.faults["/block-height/7"] = BUSY
    options = ("--esplora", server.url, "--save-headers", "headers.json")
    stopped = verify_bundle(*options)
    assert stopped.status == 2
    assert "Block 7 could not be checked" in stopped.stderr
    server.faults, server.requests = {}, []
    assert verify_bundle(*options).status == 0
    assert verify_bundle("--headers", "headers.json").status == 0
    assert server.requests == ["/block-height/7"]


def test_check_proof_asks_the_explorer_and_saves_the_header(check_proof, server):
    assert check_proof().text.startswith("unconfirmed")
    assert check_proof("--esplora", f"{server.url}/", "--save-headers", "headers.json").status == 0
    assert check_proof("--headers", "headers.json").status == 0


def test_check_proof_fails_a_proof_that_the_explorers_block_contradicts(check_proof, start_server):
    other = start_server(PracticeChain())
    other.chain.mine(10)
    called = check_proof("--esplora", other.url, "--json")
    assert (called.status, json.loads(called.stdout)["status"]) == (1, "invalid")


def test_check_proof_names_a_damaged_proof_and_asks_nothing(check_proof, server):
    Path("file.ots").write_bytes(b"junk")
    assert check_proof("--esplora", server.url).text.startswith("invalid")
    assert server.requests == []


@pytest.mark.parametrize(
    ("options", "cause"),
    [
        ("--save-headers new.json", "needs --esplora"),
        ("--esplora URL --headers file", "not both"),
        ("--esplora URL --save-headers file", "file cannot be used"),
        ("--esplora URL --save-headers nowhere/new.json", "no folder nowhere"),
        ("--esplora explorer", "http:// or https://"),
        ("--esplora http://127.0.0.1:port", "http:// or https://"),
    ],
)
def test_wrong_options_are_explained_before_anything_is_asked_or_written(check_proof, server, options, cause):
    called = check_proof(*options.replace("URL", server.url).split())
    assert (called.status, server.requests) == (2, [])
    assert cause in called.stderr
    assert Path("file").read_bytes() == b"a file"
