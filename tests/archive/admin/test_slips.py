"""What is hard to undo is confirmed first, and does exactly what was shown."""

import re

import pytest
from django.contrib.auth.models import Group, User

from archive.models import AuditEvent, Hold, PressedConfirmation, Receipt
from archive.receipts.filters import Selection
from archive.records.erasure import request_erasure
from archive.records.retention_and_holds import NotAllowed, place_hold, release_hold, retention_periods
from evidence.base.times import DAY, iso_time
from keys.issuers.decisions import record_of
from keys.models import Issuer, KeyEvent, Keyset
from keys.own.signer import own_history
from tests.archive.records.test_erasure import whole_database
from tests.support.pages import confirmed, hidden_fields, press_confirm, staff_as, text_of, to_confirm, upload
from tests.support.samples import ISSUER, NEW, OLD, ROTATION, START, envelope, envelopes, jwk, key_set, token
from tests.support.store import put, row_of

pytestmark = pytest.mark.usefixtures("archive")
RETAIN = "/admin/records/retain/"


@pytest.fixture
def officer():
    return staff_as("compliance officer")


def stolen_since():
    return record_of(ISSUER).history.compromised_since(NEW.window(ROTATION).public_key)


def test_a_theft_is_recorded_with_the_date_that_was_shown_last(admin_client):
    page = f"/admin/issuers/{Issuer.objects.get(name=ISSUER).pk}/revoke/"
    first = to_confirm(admin_client, page, {"kid": "new", "since": iso_time(ROTATION + DAY)})
    assert not re.search(r'<input type="text"|<select|<textarea', first.text)
    changed = admin_client.post(page, hidden_fields(first) | {"since": iso_time(ROTATION + 9 * DAY)})
    assert "nothing was done" in text_of(changed)
    assert stolen_since() is None
    press_confirm(admin_client, changed)
    assert stolen_since() == ROTATION + 9 * DAY


def test_one_persons_confirmation_is_no_use_to_another(admin_client, officer):
    shown = to_confirm(officer, RETAIN, {"issuer": ISSUER, "length": 1, "unit": "days"})
    assert "nothing was done" in text_of(press_confirm(admin_client, shown))
    assert retention_periods() == {}


@pytest.mark.parametrize(
    ("page", "form"),
    [
        ("own-keys/rotate/", {"reason": "A slip"}),
        ("own-keys/encryption/", {"at": "2999-01-01"}),
        ("issuers/2/overlap/on/", {}),
        ("issuers/2/end/", {"kid": "new", "at": "2025-07-01"}),
    ],
)
def test_a_change_of_keys_waits_for_its_confirmation(admin_client, page, form):
    page = page.replace("/2/", f"/{Issuer.objects.get(name=ISSUER).pk}/")
    before = KeyEvent.objects.count() + Keyset.objects.count()
    shown = to_confirm(admin_client, f"/admin/{page}", form)
    assert KeyEvent.objects.count() + Keyset.objects.count() == before
    press_confirm(admin_client, shown)
    assert KeyEvent.objects.count() + Keyset.objects.count() > before


def test_a_retention_period_is_only_for_an_issuer_from_the_list(officer):
    answer = to_confirm(officer, RETAIN, {"issuer": ISSUER + "x", "length": 7, "unit": "years"})
    assert "issuer" in answer.context["form"].errors


def test_a_retention_period_names_what_it_covers_and_until_when(officer, clock):
    clock.go_to(ROTATION + 10 * DAY)
    put(*envelopes(17))
    shown = to_confirm(officer, RETAIN, {"issuer": ISSUER, "length": 2557, "unit": "days"})
    assert "It covers 17 receipts until 2032-06-11." in text_of(shown)
    assert "digit too many" not in text_of(shown)
    slip = text_of(to_confirm(officer, RETAIN, {"issuer": ISSUER, "length": 25570, "unit": "days"}))
    assert all(part in slip for part in ("about 70 years", "until 2095-06-14", "digit too many"))
    assert retention_periods() == {}
    press_confirm(officer, shown)
    assert retention_periods() == {ISSUER: 2557}


def test_seven_years_are_never_less_than_seven_calendar_years(officer):
    confirmed(officer, RETAIN, {"issuer": ISSUER, "length": 7, "unit": "years"})
    assert retention_periods() == {ISSUER: 2557}


@pytest.fixture
def held_erasure():
    put(envelope())
    request_erasure(row_of(envelope()), "asked", "compliance-officer")
    return place_hold(Selection(issuer=ISSUER), "Inquiry 7", "counsel", "colleague")[0]


def test_whoever_asked_for_the_erasure_cannot_release_its_hold(held_erasure, officer, admin_client):
    page = f"/admin/records/holds/{held_erasure.pk}/release/"
    assert "another person must release it" in text_of(officer.post(page, {"reason": "Over"}))
    with pytest.raises(NotAllowed, match="another person"):
        release_hold(held_erasure.pk, "compliance-officer", "Over")
    assert "reason" in to_confirm(admin_client, page, {"reason": " "}).context["form"].errors
    shown = to_confirm(admin_client, page, {"reason": "The inquiry has ended"})
    assert "compliance-officer has asked to erase" in text_of(shown)
    assert Hold.objects.get().released_at is None
    press_confirm(admin_client, shown)
    assert b"The inquiry has ended" in AuditEvent.objects.get(action="hold.released").content


def test_a_release_needs_a_reason(held_erasure):
    with pytest.raises(NotAllowed, match="needs a reason"):
        release_hold(held_erasure.pk, "colleague", " ")


def test_the_command_is_no_way_around_the_second_person(held_erasure, cli, monkeypatch):
    monkeypatch.setattr("anchorhold.commands.support.accounts._ask", lambda _: "a long password")
    for name in ("compliance-officer", "colleague"):
        user = User.objects.create_user(name, password="a long password", is_staff=True)
        user.groups.add(Group.objects.get(name="compliance officer"))
    release = ("records", "release", held_erasure.pk, "--reason", "Over")
    assert "--as USER" in cli(*release).stderr
    assert "another person" in cli(*release, "--as", "compliance-officer").stderr
    assert "--reason" in cli(*release[:3], "--as", "colleague").stderr
    assert Hold.objects.get().released_at is None
    assert cli(*release, "--as", "colleague").status == 0


def test_a_hold_shows_who_placed_it_when_and_on_what(held_erasure, officer):
    shown = text_of(officer.get("/admin/records/"))
    assert (
        f"colleague {held_erasure.placed_at:%Y-%m-%d %H:%M:%S} UTC Receipts (issuer: {ISSUER}) 1 receipt"
        in shown
    )


def test_a_tick_for_a_receipt_that_is_gone_selects_nothing_else(officer):
    put(envelope())
    for tick in (Receipt.objects.get().pk + 1, "x", "9" * 30):
        answer = officer.post(f"/admin/records/holds/new/?tick={tick}", {"matter": "M", "owner": "O"})
        assert "no longer in the archive" in text_of(answer)
    assert not Hold.objects.exists()


def test_a_key_document_shows_its_effect_and_leaves_no_trace_until_confirmed(admin_client):
    put(token(iss="late"))
    before = whole_database()
    document = upload("keys.json", key_set(jwk(NEW, ROTATION, anchorhold_compromised_ms=ROTATION + DAY)))
    shown = to_confirm(admin_client, "/admin/issuers/import/", {"file": document, "issuer": "late"})
    assert "'late' to be judged by these keys: 1." in text_of(shown)
    assert "from 2025-06-01 00:00:00 UTC onwards. It counts as stolen since 2025-06-02" in text_of(shown)
    assert whole_database() == before
    press_confirm(admin_client, shown)
    assert KeyEvent.objects.get(issuer="late").facts["source"] == "the upload keys.json"


def test_earlier_keys_are_published_only_after_they_were_shown(admin_client):
    document = upload("keys.json", key_set(jwk(OLD, START, ROTATION)))
    shown = to_confirm(admin_client, "/admin/own-keys/earlier/", {"file": document})
    assert ("1 earlier key" in text_of(shown), len(own_history().windows)) == (True, 1)
    press_confirm(admin_client, shown)
    assert len(own_history().windows) == 2


@pytest.mark.parametrize(
    ("page", "model"), [("own-keys/encryption/", Keyset), ("own-keys/rotate/", KeyEvent)]
)
def test_a_second_press_does_nothing_and_says_so(admin_client, page, model):
    shown = to_confirm(admin_client, f"/admin/{page}")
    press_confirm(admin_client, shown)
    count = model.objects.count()
    again = text_of(press_confirm(admin_client, shown, follow=True))
    assert ("pressed already" in again, "nothing was done" in again, model.objects.count()) == (
        True,
        False,
        count,
    )


def test_the_approver_hears_of_a_hold_that_the_requester_released_first(admin_client):
    hold = place_hold(Selection(issuer=ISSUER), "Inquiry 7", "counsel", "colleague")[0]
    put(envelope())
    release_hold(hold.pk, "compliance-officer", "Over")
    request_erasure(row_of(envelope()), "asked", "compliance-officer")
    shown = admin_client.get(f"{row_of(envelope()).get_absolute_url()}erase/")
    assert all(
        part in text_of(shown) for part in ("until compliance-officer released that", "The same person asks")
    )
    press_confirm(admin_client, shown)
    assert not Receipt.objects.exists()


def test_of_two_presses_at_the_same_moment_only_one_acts(admin_client, monkeypatch):
    shown = to_confirm(admin_client, "/admin/own-keys/encryption/")
    monkeypatch.setattr("archive.admin.confirmation._pressed", lambda _: PressedConfirmation.objects.none())
    before = Keyset.objects.count()
    press_confirm(admin_client, shown), press_confirm(admin_client, shown)
    assert Keyset.objects.count() == before + 1
