"""Other projects' test files give their stated answers."""

import base64
import json
from io import BytesIO
from pathlib import Path

import pytest

from evidence.base.canonical import canonicalize
from evidence.base.strict_json import parse_for_canonical_form
from evidence.errors import ProofError
from evidence.files.digests import fold_blake3, measure_file
from evidence.formats import parse_stored
from evidence.key_history.documents.bare_keys import to_pem
from evidence.log import merkle
from evidence.timestamps.headers import Network, parse_headers_file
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


def test_registry_rotation_vectors(cli):
    vectors = json.loads((PUBLIC / "registry/key-rotation-vectors.json").read_text(encoding="utf-8"))[
        "vectors"
    ]
    assert len(vectors) == 5
    for vector in vectors:
        Path("entry").write_text(json.dumps(vector["issuer"]))
        Path("tokens").write_text("\n".join(each["token"] for each in vector["attestations"]))
        stated = {"pass": "authentic", "fail": "signer_authority_failed"}
        reports = cli("verify", "tokens", "--keys", "entry", "--json").reports
        assert [report["verdict"] for report in reports] == [
            stated[each["expected_result"]] for each in vector["attestations"]
        ]


def test_the_real_revocation_list_verifies_under_the_real_root_key(cli, empty_archive):
    assert cli("keys", "import", PUBLIC / "registry/root-keys.json").status == 0
    assert "verifies under the root key" in cli("keys", "import", PUBLIC / "registry/revocations.json").text
    Path("changed").write_text((PUBLIC / "registry/revocations.json").read_text().replace("18:17", "18:18"))
    assert "does not verify" in cli("keys", "import", "changed").stderr


def test_bitseal_v2_vectors(cli):
    vectors = json.loads((PUBLIC / "bitseal/v2-test-vectors.json").read_text(encoding="utf-8"))
    pem = to_pem(bytes.fromhex(vectors["ed25519_test_keypair"]["public_key_raw_hex"]))
    Path("keys").write_text(json.dumps({"current_key": {"key_id": "test", "public_key_pem": pem}}))

    def verdict(manifest):
        Path("manifest").write_text(json.dumps(manifest))
        return cli("verify", "manifest", "--keys", "keys", "--json").reports[0]["verdict"]

    for vector in vectors["positive_vectors"]:
        assert verdict(vector["signed_manifest"]) == "authentic"
        assert parse_stored(Path("manifest").read_bytes()).signed_bytes.hex() == vector["sha3_512_digest_hex"]
    negative = [verdict(vector["manifest"]) for vector in vectors["negative_vectors"] if "manifest" in vector]
    assert negative == ["malformed", "signature_invalid", "malformed", "signature_invalid"]


def test_bitseal_merkle_vectors():
    patterns = {
        "linear": lambda i: 131 * i + 7,
        "squared": lambda i: i * i,
        "zeros": lambda i: 0,
        "ones": lambda i: 255,
    }
    vectors = json.loads((PUBLIC / "bitseal/merkle-vectors.json").read_text(encoding="utf-8"))["vectors"]
    assert len(vectors) == 10
    for vector in vectors:
        file = bytes(patterns[vector["pattern"]](place) % 256 for place in range(vector["size_bytes"]))
        leaves = measure_file(BytesIO(file)).blake3_leaves
        assert (len(leaves), fold_blake3(leaves).hex()) == (vector["leaf_count"], vector["root_hash"])
