import os
import shutil
import subprocess
from pathlib import Path

import pytest

from archive.ingest.seal import seal
from archive.operations.anchor_pass import anchor_now
from archive.operations.integrity_check import check_integrity
from evidence.base.times import DAY, iso_time
from evidence.errors import Malformed
from evidence.files.seal import FileFacts
from groundwork.clock import now_ms
from keys import tasks
from keys.custody import kms as kms_custody
from keys.custody.base import SignerUnavailable
from keys.custody.token import TokenCustodian
from keys.models import HeldKey
from keys.own.signer import current_signer
from tests.keys.own.test_rotation import check_keys, kids, new_seal, rotate
from tests.support.fake_kms import FakeKms
from tests.support.samples import envelope
from tests.support.store import put, report_of

pytestmark = pytest.mark.usefixtures("archive")
SOFTHSM = next(
    (
        path
        for path in map(
            Path,
            (
                "/usr/lib/softhsm/libsofthsm2.so",
                "/usr/local/lib/softhsm/libsofthsm2.so",
                "/opt/homebrew/lib/softhsm/libsofthsm2.so",
            ),
        )
        if path.exists()
    ),
    None,
)


@pytest.fixture
def kms(monkeypatch):
    with FakeKms() as server:
        monkeypatch.setenv("AWS_ENDPOINT_URL_KMS", server.url)
        kms_custody._client.cache_clear()
        yield server
        server.shutdown()


@pytest.fixture(scope="session")
def token_folder(tmp_path_factory):
    if not (SOFTHSM and shutil.which("softhsm2-util")):
        assert not os.environ.get("CI"), "SoftHSM must be installed in CI"
        pytest.skip("SoftHSM is not installed")
    folder = tmp_path_factory.mktemp("softhsm")
    (folder / "conf").write_text(f"directories.tokendir = {folder}\nlog.level = ERROR\n")
    os.environ["SOFTHSM2_CONF"] = str(folder / "conf")
    subprocess.run(
        ["softhsm2-util", "--init-token", "--free", "--label", "test", "--pin", "1234", "--so-pin", "5678"],
        check=True,
        capture_output=True,
    )


@pytest.fixture
def hsm(token_folder, settings):
    settings.PKCS11_MODULE, settings.PKCS11_TOKEN, settings.PKCS11_PIN = str(SOFTHSM), "test", "1234"


def test_rotations_move_between_all_custodies_and_destroy_what_they_leave(cli, kms, hsm, clock):
    seals, handles = [], {}
    for custody in ("kms", "pkcs11", "local"):
        assert cli("keys", "rotate", "--now", "--custody", custody).status == 0
        handles[custody] = current_signer().held.handle
        seals.append(new_seal())
        anchor_now()
    assert check_keys(cli)[0] == "intact"
    clock.offset_ms += 31 * DAY
    tasks.refresh_revocations_and_destroy_keys()
    assert (kms.pending_deletion, HeldKey.objects.get().custody) == ({handles["kms"]}, "local")
    with pytest.raises(SignerUnavailable, match="NoSuchKey"):
        TokenCustodian().sign(handles["pkcs11"], b"x")
    assert ({report_of(each).verdict for each in seals}, list(check_integrity())) == ({"authentic"}, [])


def test_the_longest_seal_fits_what_kms_signs(kms):
    rotate(custody="kms")
    for length in range(2900, 0, -1):
        try:
            sealed = seal(FileFacts("x" * length, "ab" * 32, 2**53 - 1), "test")
            break
        except Malformed:
            continue
    assert len(sealed.token.rpartition(".")[0]) > 4090


def test_a_long_revocation_list_is_still_signed_by_kms(cli, kms, clock, client):
    for _ in range(30):
        rotate()
    cli("keys", "revoke", kids()[0], "--compromised-since", iso_time(now_ms()))
    clock.offset_ms += 91 * DAY
    rotate(custody="kms")
    revocations = client.get("/.well-known/revocations.json").json()
    assert (revocations["signature"]["kid"], revocations["revoked_keys"][-1]["kid"]) == (
        kids()[-1],
        kids()[0],
    )


@pytest.mark.parametrize(
    ("fault", "cause"), [("is_down", "AWS KMS failed"), ("signs_wrongly", "does not verify")]
)
def test_with_the_signer_down_only_sealing_fails(kms, api, clock, fault, cause):
    rotate(custody="kms")
    sealed = new_seal()
    setattr(kms, fault, True)
    clock.offset_ms += 3 * DAY
    tasks.refresh_revocations_and_destroy_keys()
    refused = api.generic("POST", "/api/v1/seals?name=x", b"x")
    assert refused.status_code == 503
    assert cause in refused.json()["detail"]
    assert put(envelope())[0].report.verdict == report_of(sealed).verdict == "authentic"
    assert {
        api.get(path).status_code
        for path in ("/keys/", "/.well-known/revocations.json", "/.well-known/cycles-jwks.json")
    } == {200}


def test_an_emergency_does_not_wait_for_a_custodian_that_is_down(cli, kms):
    rotate(custody="kms")
    kms.is_down = True
    assert (
        "in the database, encrypted"
        in cli("keys", "revoke", kids()[1], "--compromised-since", iso_time(now_ms())).text
    )
    assert report_of(new_seal()).verdict == "authentic"


def test_a_key_made_beforehand_can_be_used(kms):
    handle = kms_custody.KmsCustodian().create()
    rotate(custody="kms", existing=handle)
    assert (current_signer().held.handle, len(kms.keys)) == (handle, 1)


def test_a_wrong_pin_is_explained_and_changes_nothing(cli, hsm, settings):
    settings.PKCS11_PIN = "0000"
    called = cli("keys", "rotate", "--now", "--custody", "pkcs11")
    assert (called.status, len(kids())) == (2, 1)
    assert "PinIncorrect" in called.stderr
