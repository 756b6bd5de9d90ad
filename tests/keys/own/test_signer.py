import stat

import jwt
import pytest
from django.utils import timezone

from anchorhold.home import set_up
from archive.ingest.seal import seal
from archive.operations.integrity_check import check_integrity
from evidence.base.times import MINUTE, from_ms
from evidence.files.seal import FileFacts
from groundwork.clock import now_ms
from keys.custody.base import SignerUnavailable
from keys.custody.local import load_private_key
from keys.models import KeyEvent, PrivateKey
from keys.own.signer import current_signer
from tests.support.samples import envelope
from tests.support.store import put

FILE = FileFacts("minutes.txt", "ab" * 32, 10)


@pytest.fixture
def secret_file(settings):
    path = settings.KEY_SECRET_FILE
    secret = path.read_bytes()
    yield path
    path.touch(mode=0o600)
    path.write_bytes(secret)


def test_the_first_key_starts_at_its_creation_and_is_served(archive, client):
    response = client.get("/.well-known/cycles-jwks.json")
    [key] = response.json()["keys"]
    assert now_ms() - MINUTE < key["cycles_nbf_ms"] <= now_ms()
    assert "d" not in key
    assert (
        client.get("/.well-known/cycles-jwks.json", headers={"If-None-Match": response["ETag"]}).status_code
        == 304
    )


def test_a_jose_library_verifies_a_seal_under_the_served_key(archive, client):
    token = seal(FILE, "test").token
    header = jwt.get_unverified_header(token)
    key = jwt.PyJWKSet.from_dict(client.get("/.well-known/cycles-jwks.json").json())[header["kid"]]
    claims = jwt.decode(token, key, algorithms=["EdDSA"], issuer="https://archive.example.org")
    assert header["typ"] == "anchorhold-seal+jwt"
    assert (claims["name"], claims["sha256"], claims["size"]) == (FILE.name, FILE.sha256, FILE.size)
    assert claims["iat"] == claims["issued_at_ms"] // 1000


def test_the_private_key_is_not_in_the_database_in_the_clear(archive, settings):
    stored = PrivateKey.objects.get()
    seed = load_private_key(stored.handle).private_bytes_raw()
    everything = stored.ciphertext + b"".join(event.content for event in KeyEvent.objects.all())
    assert seed not in everything
    assert seed.hex().encode() not in everything
    assert stat.S_IMODE(settings.KEY_SECRET_FILE.stat().st_mode) == 0o600


def test_a_wrong_secret_stops_signing_but_not_archiving(archive, secret_file):
    secret_file.write_text("00" * 32)
    with pytest.raises(SignerUnavailable, match="does not open"):
        seal(FILE, "test")
    assert put(envelope())[0].report.verdict == "authentic"


def test_a_lost_secret_is_named_and_never_replaced(archive, secret_file, monkeypatch):
    secret_file.unlink()
    monkeypatch.setattr("anchorhold.home.call_command", lambda *_, **__: None)
    set_up("test")
    assert not secret_file.exists()
    [problem] = check_integrity()
    assert "key-encryption-secret is missing" in problem


def test_a_clock_that_steps_back_never_seals_outside_the_window(archive, monkeypatch):
    start = current_signer().window.start_ms
    monkeypatch.setattr(timezone, "now", lambda: from_ms(start - MINUTE))
    report = seal(FILE, "test").report
    assert (report.verdict, report.issued_at_ms) == ("authentic", start)
