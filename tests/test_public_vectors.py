"""Other projects' test files give their stated answers."""

import base64
import json

import pytest

from evidence import merkle
from evidence.canonical import canonicalize
from evidence.errors import ProofError
from evidence.headers import Network, parse_headers_file
from evidence.strict_json import parse_for_canonical_form
from tests.support.samples import PUBLIC, needs_public

pytestmark = needs_public
ENVELOPES = sorted(PUBLIC.glob("cycles/[0-9]*.json"))
CYCLES_KEYS = PUBLIC / "cycles/cycles-jwks.json"


def verdicts(called):
    assert len(called.reports) == len(ENVELOPES) > 0
    return {report["verdict"] for report in called.reports}


def test_cycles_envelopes_are_authentic_only_with_their_key_set(cli):
    assert verdicts(cli("verify", *ENVELOPES, "--keys", CYCLES_KEYS, "--json")) == {"authentic"}
    assert verdicts(cli("verify", *ENVELOPES, "--json")) == {"binding_only"}


def test_cycles_envelopes_give_the_same_answers_through_ingest(cli, empty_archive):
    assert verdicts(cli("ingest", *ENVELOPES, "--json")) == {"binding_only"}
    assert cli("keys", "import", CYCLES_KEYS, "--issuer", "https://cycles.example.com/v1").status == 0
    assert verdicts(cli("ingest", *ENVELOPES, "--json")) == {"authentic"}
    assert verdicts(cli("reverify", "--all", "--json")) == {"authentic"}


@pytest.mark.parametrize(
    ("name", "status", "height"),
    [
        ("hello-world.txt", "confirmed", 358391),
        ("empty", "confirmed", 129405),
        ("bad-stamp.txt", "invalid", None),
        ("incomplete.txt", "pending", None),
        ("unknown-notary.txt", "pending", None),
    ],
)
def test_real_bitcoin_proofs(cli, name, status, height):
    called = cli("check-proof", PUBLIC / "ots" / name, "--headers", PUBLIC / "ots/headers.json", "--json")
    [anchor] = called.reports
    assert (anchor["status"], anchor["height"], anchor["practice"]) == (status, height, False)
    assert called.status == (status != "confirmed")


def test_real_headers_have_their_work_and_lose_it_with_any_change():
    for header in parse_headers_file((PUBLIC / "ots/headers.json").read_bytes()).values():
        assert header.has_work(Network.MAINNET)
        for place in range(80):
            changed = bytearray(header.raw)
            changed[place] ^= 1
            assert not type(header)(bytes(changed)).has_work(Network.MAINNET)


@pytest.mark.parametrize("name", ["arrays", "french", "structures", "unicode", "values", "weird"])
def test_rfc_8785(name):
    value = parse_for_canonical_form((PUBLIC / f"jcs/input/{name}.json").read_text(encoding="utf-8"))
    assert canonicalize(value) == (PUBLIC / f"jcs/output/{name}.json").read_bytes()


@pytest.mark.parametrize(
    ("kind", "check", "fields"),
    [
        ("inclusion", merkle.check_inclusion, ("leafIdx", "treeSize", "leafHash", "proof", "root")),
        ("consistency", merkle.check_consistency, ("size1", "size2", "root1", "root2", "proof")),
    ],
)
def test_rfc_6962(kind, check, fields):
    def decoded(value):
        if isinstance(value, str):
            return base64.b64decode(value)
        return value if isinstance(value, int) else [decoded(node) for node in value or []]

    def fails(case):
        try:
            check(*(decoded(case[field]) for field in fields))
        except ProofError:
            return True
        return False

    cases = [json.loads(line) for line in (PUBLIC / f"rfc6962-{kind}.jsonl").read_text().splitlines()]
    assert len(cases) > 50
    assert [case for case in cases if fails(case) != case["wantErr"]] == []
