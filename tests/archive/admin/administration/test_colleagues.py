from urllib.parse import urlsplit

import pytest
from django.contrib.auth.models import Group, User
from django.test import Client
from django_otp.oath import totp
from django_otp.plugins.otp_totp.models import TOTPDevice

from archive.access.invitations import accept, renew, withdraw
from archive.models import AuditEvent
from archive.models.access import Invitation
from evidence.base.times import DAY
from evidence.errors import AnchorholdError
from tests.support.administration import logged, secret_on
from tests.support.pages import confirmed, press_confirm, text_of

INVITE, JOIN = "/admin/colleagues/invite/", "/admin/join/"
FORM = {"username": "officer", "roles": ["key officer"]}
PASSWORD = "a password of my own"
REFUSED = "This invitation does not work"


@pytest.fixture
def link(administrator):
    return secret_on(administrator.post(INVITE, FORM))


def join(link, password=PASSWORD, client=None, **more):
    form = {"link": link, "new_password1": password, "new_password2": password} | more
    return (client or Client()).post(JOIN, form, follow=True)


def about_invitation(step):
    return f"/admin/colleagues/invitations/{Invitation.objects.get().pk}/{step}/"


def listed(client):
    return text_of(client.get("/admin/colleagues/"))


@pytest.mark.cannot("A holder of an invitation's link", "Choose another name or role")
def test_a_colleague_chooses_a_password_and_gets_the_name_and_roles_of_the_invitation(administrator, link):
    assert "officer key officer administrator ○ Invited" in listed(administrator)
    assert "as key officer" in text_of(Client().post(JOIN, {"link": link}))
    assert not User.objects.filter(username="officer").exists()
    wishes = {"username": "boss", "roles": "administrator", "is_superuser": "on"}
    assert "Your account is ready" in text_of(join(link, **wishes))
    user = User.objects.get(username="officer")
    assert (user.check_password(PASSWORD), user.is_superuser) == (True, False)
    assert "officer key officer ✓ Active" in listed(administrator)
    assert logged("account.invit") == [
        ("administrator", "account.invited", "officer"),
        ("officer", "account.invitation_accepted", "officer"),
    ]


def test_the_secret_is_in_no_part_of_the_link_that_is_sent_and_is_not_stored(link):
    parts = urlsplit(link)
    assert (parts.path, parts.query, len(parts.fragment) > 40) == (JOIN, "", True)
    assert parts.fragment not in str([*Invitation.objects.values(), *AuditEvent.objects.values()])
    assert REFUSED in text_of(join(Invitation.objects.get().digest))
    assert "no-store" in Client().post(JOIN, {"link": link})["Cache-Control"]


@pytest.mark.cannot("A holder of an invitation's link", "Use it twice")
@pytest.mark.parametrize(
    "end", ["used", "expired", "withdrawn", "renewed", "inviter off", "inviter demoted", "name taken"]
)
def test_a_link_that_has_ended_makes_no_account(administrator, link, clock, end):
    {
        "used": lambda: (join(link), User.objects.filter(username="officer").update(username="renamed")),
        "expired": lambda: setattr(clock, "offset_ms", 7 * DAY),
        "withdrawn": lambda: confirmed(administrator, about_invitation("withdraw")),
        "renewed": lambda: confirmed(administrator, about_invitation("renew")),
        "inviter off": lambda: User.objects.update(is_active=False),
        "inviter demoted": lambda: User.objects.get().groups.clear(),
        "name taken": lambda: User.objects.create_user("Officer"),
    }[end]()
    before = list(User.objects.values_list("username", "password"))
    assert REFUSED in text_of(join(link, "another long password"))
    assert list(User.objects.values_list("username", "password")) == before


def test_an_expired_invitation_is_renewed_and_a_reload_does_not_spoil_the_new_link(administrator, link):
    Invitation.objects.update(expires_at="2020-01-01T00:00Z")
    assert "It has expired" in listed(administrator)
    page = administrator.get(about_invitation("renew"))
    renewed = secret_on(press_confirm(administrator, page))
    assert "shown only once" in text_of(press_confirm(administrator, page, follow=True))
    assert "Your account is ready" in text_of(join(renewed))
    assert len(logged("account.invitation_renewed")) == 1


def test_a_withdrawal_is_confirmed_and_logged_and_frees_the_name(administrator, link):
    page = administrator.post(about_invitation("withdraw"))
    assert Invitation.objects.exists()
    press_confirm(administrator, page)
    assert logged("account.invitation_w") == [("administrator", "account.invitation_withdrawn", "officer")]
    assert secret_on(administrator.post(INVITE, FORM | {"roles": ["viewer"]})) != link


def test_an_invitation_that_was_used_meanwhile_is_not_logged_as_withdrawn_or_renewed(link):
    invitation = Invitation.objects.get()
    accept(urlsplit(link).fragment, PASSWORD)
    for act in (lambda: withdraw(invitation, "test"), lambda: renew(invitation, invitation.invited_by)):
        with pytest.raises(AnchorholdError, match="meanwhile"):
            act()


@pytest.mark.parametrize(
    ("typed", "reason"),
    [
        ({"password": "short"}, "too short"),
        ({"password": "password1234"}, "too common"),
        ({"new_password2": "another long password"}, "match"),
        ({"password": ""}, "required"),
    ],
    ids=repr,
)
def test_a_poor_password_does_not_use_the_link_up(link, typed, reason):
    assert reason in text_of(join(link, **typed))
    assert "Your account is ready" in text_of(join(link))


@pytest.mark.parametrize(
    ("change", "reason"),
    [
        ({"username": "Administrator"}, "account named"),
        ({"username": "OFFICER"}, "invited already"),
        ({"username": "token gateway"}, "valid username"),
        ({"username": "other", "roles": []}, "Tick at least one"),
        ({"username": "other", "roles": ["superuser"]}, "valid choice"),
    ],
    ids=repr,
)
def test_a_bad_invitation_comes_back_with_the_reason(administrator, link, change, reason):
    assert reason in text_of(administrator.post(INVITE, FORM | change))
    assert Invitation.objects.count() == 1


@pytest.mark.cannot("A holder of an invitation's link", "Skip the second step")
def test_where_a_code_is_required_joining_leads_to_setting_one_up(link, settings):
    settings.REQUIRE_TOTP = True
    page = join(link, client=(client := Client()))
    assert ("Scan this" in text_of(page), client.get("/admin/receipts/").status_code) == (True, 302)
    client.post("/admin/second-step/", {"code": f"{totp(TOTPDevice.objects.get().bin_key):06}"})
    assert client.get("/admin/receipts/").status_code == 200


def test_joining_needs_a_csrf_token(link):
    assert join(link, client=Client(enforce_csrf_checks=True)).status_code == 403


def test_roles_are_changed_and_an_account_is_switched_off(administrator, link):
    join(link, client=(colleague := Client()))
    address = f"/admin/auth/user/{User.objects.get(username='officer').pk}/change/"
    assert address in administrator.get("/admin/colleagues/").text
    form = {"username": "officer", "groups": Group.objects.get(name="viewer").pk}
    assert "officer viewer ○ Switched off" in text_of(administrator.post(address, form, follow=True))
    assert colleague.get("/admin/receipts/").status_code == 302
    assert logged("account.changed") == [("administrator", "account.changed", "officer")]


@pytest.mark.parametrize("dropped", ["groups", "is_active"])
def test_the_last_administrator_cannot_lock_everyone_out(administrator, dropped):
    me, role = User.objects.get(), Group.objects.get(name="administrator")
    address = f"/admin/auth/user/{me.pk}/change/"
    whole = {"username": me.username, "groups": role.pk, "is_active": "on"}
    form = {name: value for name, value in whole.items() if name != dropped}
    assert administrator.post(address, whole).status_code == 302
    assert "Nobody would be left" in text_of(administrator.post(address, form))
    User.objects.create_user("second", is_staff=True).groups.add(role)
    assert administrator.post(address, form).status_code == 302
