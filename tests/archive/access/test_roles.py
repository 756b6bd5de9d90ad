"""Each role against each page and action. A new route fails here until it is given its roles."""

import re

import pytest

from archive.admin.routes import ROUTES
from archive.models import Job
from evidence.base.encoding import sha256
from tests.support.pages import staff_as, staff_with
from tests.support.samples import envelope
from tests.support.store import put

pytestmark = pytest.mark.lengthy

VIEWER, COMPLIANCE, KEYS, ADMINISTRATOR = EVERYONE = (
    "viewer",
    "compliance officer",
    "key officer",
    "administrator",
)
OVERSEERS = EVERYONE[1:]
ALLOWED = {
    EVERYONE: "audits check receipts receipt receipt_download receipt_body receipt_proof receipt_received "
    "receipt_check_file own_keys issuers issuer issuer_events key_event suspects timestamp receipt_pdf "
    "receipts_csv findings finding",
    OVERSEERS: "dismiss trail",
    (COMPLIANCE, KEYS): "receipt_reverify reverify jobs job review receipt_review",
    (
        COMPLIANCE,
    ): "upload receipt_add_proof export exports hold job_download receipt_attach receipt_file ask_for_erasure "
    "erase decline_erasure records retain release_hold seal seal_and_keep key_token receipt_state_issuer "
    "receipt_bundle",
    (KEYS,): "rotate roll_back approve_rotation cancel_rotation earlier_keys revoke_own campaign "
    "add_issuer import_keys watch_url unwatch_url accept overlap revoke retract end_key rotate_keyset",
}
OTHER_PAGES = {
    **dict.fromkeys(
        ["anchoring/submission/", "anchoring/timestamp/", "anchoring/endpoint/", "anchoring/incident/"],
        OVERSEERS,
    ),
    **dict.fromkeys(["archive/token/", "auth/user/", "auth/user/add/"], (ADMINISTRATOR,)),
}


def addresses():
    job = Job.objects.create(kind="reverify", selection={}, total=0)
    values = {"receipt_id": sha256(envelope()).hex(), "number": job.pk}
    roles = {name: allowed for allowed, names in ALLOWED.items() for name in names.split()}
    filled = {
        re.sub(r"<(?:\w+:)?(\w+)>", lambda part: str(values.get(part[1], "x")), route): roles[name]
        for route, _, name in ROUTES
    }
    return {f"/admin/{path}": allowed for path, allowed in (filled | OTHER_PAGES).items()}


@pytest.mark.parametrize("role", [*EVERYONE, None])
def test_a_role_may_do_just_what_it_is_for(archive, role):
    put(envelope())
    client = staff_as(role) if role else staff_with()
    for path, allowed in addresses().items():
        statuses = {client.get(path).status_code, client.post(path).status_code}
        if role in allowed:
            assert 403 not in statuses, path
        else:
            assert statuses - {405} == {403}, path


@pytest.mark.parametrize("role", EVERYONE)
def test_the_navigation_offers_only_what_opens(archive, role):
    client = staff_as(role)
    offered = [page.url for group in client.get("/admin/").context["navigation"] for page in group.pages]
    assert {client.get(url).status_code for url in offered} == {200}


@pytest.mark.parametrize("role", [*EVERYONE, None])
def test_everyone_may_choose_their_time_zone(archive, role):
    client = staff_as(role) if role else staff_with()
    assert client.post("/admin/time-zone/", {"time_zone": "Asia/Tokyo"}).status_code == 302
