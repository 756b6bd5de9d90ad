"""Who has an account or an invitation. An account is changed on Django's own form: see `archive.admin.staff`."""

from typing import cast

from django import forms
from django.contrib import messages
from django.contrib.auth.forms import UsernameField
from django.contrib.auth.models import User
from django.contrib.auth.validators import UnicodeUsernameValidator
from django.http import HttpRequest, HttpResponse
from django.shortcuts import redirect
from django.urls import reverse
from django_otp.plugins.otp_totp.models import TOTPDevice

from archive.access import invitations
from archive.access.invitations import LIFETIME, MAY_INVITE
from archive.access.roles import ROLES_IN_WORDS, roles_of
from archive.admin.administration.shown_once import not_again_on_reload, secret_page
from archive.admin.confirmation import Confirmation, confirmed_action
from archive.admin.forms import AdminForm
from archive.admin.views import GET_OR_POST, Given, actor_of, admin_page, form_page, render
from archive.models.access import Invitation
from evidence.errors import AnchorholdError

_once = not_again_on_reload("admin:colleagues", "If you did not copy the link, renew the invitation.")


class InvitationForm(AdminForm):
    username = UsernameField(
        max_length=150,
        validators=[UnicodeUsernameValidator()],
        help_text="They sign in with it, and the audit trail shows it. Letters, digits and @ . + - _ only.",
    )
    roles = forms.MultipleChoiceField(
        choices=[(role, f"{role}: {words}") for role, words in ROLES_IN_WORDS.items()],
        widget=forms.CheckboxSelectMultiple,
        error_messages={"required": "Tick at least one."},
    )


@admin_page("auth.view_user")
def colleagues(request: HttpRequest) -> HttpResponse:
    accounts = User.objects.prefetch_related("groups").order_by("-is_active", "username")
    with_app = set(TOTPDevice.objects.filter(confirmed=True).values_list("user", flat=True))
    invited = Invitation.objects.select_related("invited_by").order_by("username")
    return render(
        request,
        "archive/administration/colleagues.html",
        title="Colleagues",
        accounts=[(account, roles_of(account), account.pk in with_app) for account in accounts],
        invitations=[(invitation, invitations.why_void(invitation)) for invitation in invited],
    )


@admin_page(MAY_INVITE, methods=GET_OR_POST)
@_once
def invite(request: HttpRequest) -> HttpResponse:
    def act(given: Given) -> HttpResponse:
        secret = invitations.invite(given["username"], given["roles"], cast(User, request.user))
        return _link_page(request, secret, given["username"], given["roles"])

    about = "You get a link to pass on. With it your colleague chooses a password, which you never see."
    return form_page(
        request, InvitationForm, act, title="Invite a colleague", about=about, button="Make the link"
    )


@admin_page(MAY_INVITE, methods=GET_OR_POST)
@_once
def renew(request: HttpRequest, number: int) -> HttpResponse:
    def prepare(_: Given) -> Confirmation:
        invitation = _find(number)

        def carry_out() -> HttpResponse:
            secret = invitations.renew(invitation, cast(User, request.user))
            return _link_page(request, secret, invitation.username, invitation.roles)

        what = [
            f"You get a new link for {invitation.username}, as {', '.join(invitation.roles)}.",
            f"It works for {LIFETIME.days} days. The earlier link stops working.",
        ]
        return Confirmation(what, "Make a new link", carry_out, basis=invitation.digest)

    return confirmed_action(request, prepare, title="Renew an invitation")


@admin_page(MAY_INVITE, methods=GET_OR_POST)
def withdraw(request: HttpRequest, number: int) -> HttpResponse:
    def prepare(_: Given) -> Confirmation:
        invitation = _find(number)

        def carry_out() -> HttpResponse:
            invitations.withdraw(invitation, actor_of(request))
            messages.success(request, f"The invitation of {invitation.username} is withdrawn.")
            return redirect("admin:colleagues")

        what = [f"The link for {invitation.username} stops working.", "You can invite them again later."]
        return Confirmation(what, "Withdraw the invitation", carry_out, basis=invitation.digest)

    return confirmed_action(request, prepare, title="Withdraw an invitation")


def _find(number: int) -> Invitation:
    invitation = Invitation.objects.filter(pk=number).first()
    if invitation is None:
        raise AnchorholdError("There is no such invitation. It may have been used or withdrawn.")
    return invitation


def _link_page(request: HttpRequest, secret: str, username: str, roles: list[str]) -> HttpResponse:
    # A browser sends what follows the # to no server, so no proxy's log and no Referer can hold it.
    link = f"{request.build_absolute_uri(reverse('admin:join'))}#{secret}"
    about = [
        f"Give it to them alone: whoever opens it first becomes {username}, as {', '.join(roles)}.",
        f"It works once, within {LIFETIME.days} days. The archive does not send it to anyone.",
    ]
    label = f"The link for {username}"
    return secret_page(
        request, link, title="The invitation is ready", label=label, about=about, back="admin:colleagues"
    )
