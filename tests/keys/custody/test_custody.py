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
from groundwork.models import Notice
from keys import tasks
from keys.custody import kms as kms_custody
from keys.custody.base import SignerUnavailable
from keys.custody.token import TokenCustodian
from keys.models import HeldKey
from keys.own.signer import current_signer, own_events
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


def tend(clock, days=0):
    clock.offset_ms += days * DAY
    tasks.refresh_revocations_and_destroy_keys()


def into_kms():
    rotate(custody="kms")
    return current_signer().held.handle


def stored_as_by_the_first_release(handle):
    HeldKey.objects.filter(pk=current_signer().held.pk).update(handle=handle)


def destroyed():
    return {facts["kids"][0]: facts["how"] for facts in own_events().values() if "how" in facts}


def alerts():
    return [notice.subject for notice in Notice.objects.filter(is_alert=True)]


def test_a_key_that_is_gone_is_recorded_as_such_and_holds_up_no_other(kms, clock):
    gone, later, active = into_kms(), into_kms(), into_kms()
    del kms.keys[gone]
    tend(clock, 31)
    assert kms.pending_deletion == {later}
    assert HeldKey.objects.get().handle == active
    assert "gone already" in destroyed()[kids()[1]]
    assert alerts() == [f"The retired key {kids()[1]} was gone before the archive destroyed it"]


def test_an_outage_raises_one_alert_holds_up_no_other_custody_and_is_outlasted(kms, clock):
    handle = into_kms()
    rotate(custody="local")
    rotate()
    kms.is_down = True
    tend(clock, 31)
    tend(clock)
    assert set(destroyed()) == {kids()[0], kids()[2]}
    assert alerts() == [f"The retired key {kids()[1]} could not be destroyed"]
    kms.is_down = False
    tend(clock)
    assert kms.pending_deletion == {handle}
    assert kids()[1] in destroyed()


@pytest.mark.parametrize(
    "handle", ["alias/removed", "some-id", "arn:aws:kms:us-east-1:000000000000:key/some-id"]
)
def test_a_key_that_is_not_found_but_may_live_on_is_not_called_destroyed(kms, clock, handle):
    into_kms()
    stored_as_by_the_first_release(handle)
    rotate(custody="local", old_key_lost=True)
    tend(clock, 31)
    assert kids()[1] not in destroyed()
    assert alerts() == [f"The retired key {kids()[1]} could not be destroyed"]


def test_a_key_given_by_its_alias_is_stored_by_its_arn(kms):
    arn = kms.aliases["alias/archive"] = kms_custody.KmsCustodian().create()
    rotate(custody="kms", existing="alias/archive")
    assert current_signer().held.handle == arn


def test_a_stored_alias_signs_and_is_replaced_before_someone_moves_it(kms, clock):
    arn = kms.aliases["alias/archive"] = into_kms()
    stored_as_by_the_first_release("alias/archive")
    assert report_of(new_seal()).verdict == "authentic"
    tend(clock)
    assert current_signer().held.handle == arn


@pytest.mark.parametrize("by_alias", [True, False])
def test_a_retired_key_stored_by_alias_or_id_is_destroyed(kms, clock, by_alias):
    arn = kms.aliases["alias/archive"] = into_kms()
    stored_as_by_the_first_release("alias/archive" if by_alias else arn.rpartition("/")[2])
    into_kms()
    tend(clock, 31)
    assert (kms.pending_deletion, alerts()) == ({arn}, [])


def test_an_alias_that_was_moved_to_the_active_key_does_not_get_that_destroyed(kms, clock):
    kms.aliases["alias/archive"] = into_kms()
    stored_as_by_the_first_release("alias/archive")
    kms.aliases["alias/archive"] = into_kms()
    tend(clock)
    tend(clock, 31)
    assert kms.pending_deletion == set()
    assert "now names another key" in Notice.objects.get(is_alert=True).text


def test_a_wrong_pin_is_explained_and_changes_nothing(cli, hsm, settings):
    settings.PKCS11_PIN = "0000"
    called = cli("keys", "rotate", "--now", "--custody", "pkcs11")
    assert (called.status, len(kids())) == (2, 1)
    assert "PinIncorrect" in called.stderr
