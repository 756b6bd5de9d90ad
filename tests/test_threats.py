"""Every "Cannot" of docs/threats.md has a test that tries it, marked `cannot(WHO, WHAT)`.

Most lie beside the code that they try. Those that cross several packages are here.
"""

import ast
import json
import re
from io import BytesIO

import pytest
from django.test import Client

from anchorhold.practice.chain import PracticeChain
from archive.access.tokens import Scope, create_token
from archive.attachments.download import key_of
from archive.models import Receipt, Token
from archive.operations.anchor_pass import anchor_now
from archive.records.erasure import request_erasure
from evidence.base.encoding import sha256
from evidence.base.times import DAY, iso_time
from evidence.files.encryption import FileDamaged, decrypt
from evidence.files.seal import FileFacts, make_seal
from keys.custody.local import load_private_key
from keys.own.signer import current_signer
from tests.anchorhold.web.test_access import open_to
from tests.anchoring.ots.test_calendars import GARBAGE
from tests.archive.attachments.test_attachments import keep
from tests.keys.issuers.test_registry_and_bare_keys import roots
from tests.support.processes import Installation
from tests.support.samples import (
    ISSUER,
    NEW,
    OLD,
    ROOT,
    ROTATION,
    START,
    complete_proof,
    envelope,
    jwk,
    key_set,
)
from tests.support.store import confirm, put, report_of, row_of

pytestmark = pytest.mark.lengthy

# Sentences in that column which promise nothing.
REMARKS = ("With one source, ", "A test walks ")


def entries():
    """Each sentence of the last column, with whom it is about."""
    lines = (ROOT / "docs/threats.md").read_text().splitlines()
    _, _, *rows = (line.strip("| ").split(" | ") for line in lines if line.startswith("|"))
    return [
        (who.replace("*", ""), sentence)
        for who, _, cannot in rows
        for sentence in re.split(r"\. (?=[A-Z`])", cannot)
        if not sentence.startswith(REMARKS)
    ]


def marks():
    """Read from the source, so that the answer does not depend on which tests are being run."""
    return [
        tuple(map(ast.literal_eval, mark.args))
        for path in (ROOT / "tests").rglob("test_*.py")
        for test in ast.parse(path.read_text()).body
        if isinstance(test, ast.FunctionDef) and test.name.startswith("test_")
        for mark in test.decorator_list
        if isinstance(mark, ast.Call) and ast.unparse(mark.func) == "pytest.mark.cannot"
    ]


def names(mark, entry):
    return all(whole.startswith(start) for start, whole in zip(mark, entry, strict=True))


def test_every_cannot_has_a_test():
    marked, promised = marks(), entries()
    assert len(promised) > 15
    assert [entry for entry in promised if not any(names(mark, entry) for mark in marked)] == []


def test_every_mark_names_one_cannot():
    promised = entries()
    assert [mark for mark in marks() if sum(names(mark, entry) for entry in promised) != 1] == []


def bearer(secret):
    return Client(headers={"Authorization": f"Bearer {secret}"})


@pytest.mark.cannot("The operator", "Forge another issuer's signature")
@pytest.mark.parametrize("kid", [NEW.kid, None], ids=["under the issuer's kid", "under the archive's"])
def test_the_archives_key_does_not_sign_for_another_issuer(archive, export, verify, kid):
    signer, file = current_signer(), FileFacts("forged.pdf", "00" * 32, 1)
    put(make_seal(file, ISSUER, signer.time_ms, kid or signer.window.kid, signer.sign).encode())
    [report] = verify(export())["reports"]
    assert report["verdict"] == ("signature_invalid" if kid else "signer_authority_failed")


@pytest.mark.cannot("A thief of an issuer's key", "Sign for another key's time")
@pytest.mark.parametrize(
    ("key", "own_time", "others_time"), [(OLD, ROTATION - 1, ROTATION), (NEW, ROTATION, ROTATION - 1)]
)
def test_a_key_signs_for_not_a_millisecond_of_anothers_time(archive, key, own_time, others_time):
    outcomes = put(envelope(key, own_time), envelope(key, others_time))
    assert [each.report.verdict for each in outcomes] == ["authentic", "signer_authority_failed"]


@pytest.mark.cannot("A thief of an issuer's key", "Get an anchor from before the theft")
def test_an_old_proof_from_a_chain_of_the_thiefs_own_saves_no_forgery(archive, api, chain, cli):
    put(forged := envelope(OLD, START))
    proof = complete_proof(forged, PracticeChain(), START + DAY)
    assert api.generic("POST", f"/api/v1/receipts/{sha256(forged).hex()}/proof", proof).status_code == 200
    chain.mine(6)
    confirm(chain)
    cli("keys", "revoke", OLD.kid, "--issuer", ISSUER, "--compromised-since", iso_time(ROTATION))
    assert report_of(forged).verdict == "signer_authority_failed"


@pytest.mark.cannot("The operator", "Anchor anything in the past")
@pytest.mark.cannot("A thief of the archive's key", "Anchor in the past")
def test_a_bundle_anchored_on_a_chain_of_ones_own_fails_against_the_real_one(
    archive, chain, export, verify, start_server
):
    put(envelope())
    confirm(chain, at_ms=ROTATION + 2 * DAY)
    bag, real = export(), PracticeChain()
    real.mine(20)
    assert verify(bag, "--esplora", start_server(chain).url)["good"]
    assert not verify(bag, "--esplora", start_server(real).url)["good"]
    assert not verify(bag, network="mainnet")["good"]


@pytest.mark.cannot("A thief of the archive's key", "Open attachments")
def test_the_signing_key_opens_no_attachment(archive, file_store):
    attachment, signer = keep(b"confidential", "contract"), current_signer()
    encrypted = (file_store / attachment.stored_as).read_bytes()
    assert b"".join(decrypt(BytesIO(encrypted), key_of(attachment))) == b"confidential"
    with pytest.raises(FileDamaged, match="does not open"):
        list(decrypt(BytesIO(encrypted), load_private_key(signer.held.handle).private_bytes_raw()))
    file = FileFacts("x", "00" * 32, 1)
    thief = bearer(make_seal(file, archive.issuer, signer.time_ms, signer.window.kid, signer.sign))
    answers = (
        thief.get(f"/api/v1/receipts/{attachment.receipt.digest}/attachment"),
        thief.post("/api/v1/request-key", {"document": "contract"}, "application/json"),
    )
    assert [answer.status_code for answer in answers] == [401, 401]


@pytest.mark.cannot("A calendar", "Stop anchoring")
@pytest.mark.parametrize("path", ["/digest", "/timestamp"])
@pytest.mark.parametrize("fault", ["outage", "endless path", "hang"])
def test_a_failing_calendar_does_not_hold_up_another(
    archive, settings, server, start_server, chain, monkeypatch, path, fault
):
    monkeypatch.setattr("groundwork.http.DEADLINE_SECONDS", 1)
    failing = start_server()
    failing.faults[path] = GARBAGE[fault]
    settings.CALENDARS = [failing.url, server.url]
    put(envelope())
    confirm(chain)
    assert failing.count(path)
    assert report_of(envelope()).anchor.status == "confirmed"


@pytest.mark.cannot("An explorer or node", "Confirm a false anchor")
@pytest.mark.parametrize("order", [1, -1], ids=["the liar first", "the liar last"])
def test_a_source_that_backs_a_calendars_lie_confirms_nothing(
    archive, settings, server, chain, start_server, order
):
    real = PracticeChain()
    real.mine(20)
    settings.ESPLORA = [server.url, start_server(real).url][::order]
    put(envelope())
    confirm(chain)
    assert report_of(envelope()).anchor.status == "unconfirmed"
    settings.ESPLORA = [server.url]  # as the threat model warns, one source alone is believed
    anchor_now()
    assert report_of(envelope()).anchor.status == "confirmed"


@pytest.mark.slow
@pytest.mark.cannot("A thief of the database", "Sign, open attachments, or use the API's tokens")
def test_a_backup_without_secrets_neither_signs_nor_opens(tmp_path, server):
    site, thief = (
        Installation(tmp_path, home=tmp_path / name, calendars=server.url, esplora=server.url)
        for name in ("site", "thief")
    )
    (tmp_path / "file").write_bytes(b"confidential")
    site.call("init")
    [sealed] = site.reports("seal", "file", "--keep")
    site.call("backup", "stolen.zip", "--without-secrets")
    thief.call("restore", "stolen.zip")
    assert thief.call("get", sealed["id"]).stdout == sealed["seal"].encode()
    assert b"Nothing can be signed" in thief.call("seal", "file", status=2).stderr
    opened = thief.call("get", sealed["id"], "--attachment", status=2)
    assert (opened.stdout, b"is missing" in opened.stderr) == (b"", True)


@pytest.mark.cannot("A thief of the database", "Sign, open attachments, or use the API's tokens")
def test_nothing_that_is_stored_of_a_token_serves_as_one(archive):
    secret, address = create_token("stolen", "test"), f"/api/v1/receipts/{'0' * 64}"
    assert bearer(secret).get(address).status_code == 404
    assert {bearer(value).get(address).status_code for value in Token.objects.values_list().get()} == {401}


@pytest.mark.cannot("A holder of a token", "Accept a held change, add a registry's root, or erase")
def test_a_token_with_every_scope_decides_nothing_that_is_for_staff(archive):
    holder, backdated = bearer(create_token("all", "test", list(Scope))), envelope(NEW, START)
    put(backdated)
    request_erasure(row_of(backdated), "ground", "first")
    for again in range(2):
        widened = json.loads(key_set(jwk(NEW, START))) | {"again": again}
        assert (
            holder.post(f"/api/v1/key-documents?issuer={ISSUER}", widened, "application/json").status_code
            == 200
        )
    assert report_of(backdated).verdict == "signer_authority_failed"
    refusal = holder.post("/api/v1/key-documents", roots(), "application/json")
    assert (refusal.status_code, "Only staff" in refusal.text) == (422, True)
    assert holder.delete(f"/api/v1/receipts/{sha256(backdated).hex()}").status_code == 405
    assert {route for route in open_to(holder) if route.startswith("admin/")} <= {
        "admin/join/",
        "admin/login/",
        "admin/logout/",
    }
    assert Receipt.objects.get().content == backdated
