from datetime import timedelta
from typing import Any

from django import forms
from django.contrib import messages
from django.http import HttpRequest, HttpResponse
from django.shortcuts import redirect
from django.utils import timezone

from archive.access.tokens import Scope, create_token, revoke_token
from archive.admin.administration.shown_once import not_again_on_reload, secret_page
from archive.admin.confirmation import Confirmation, confirmed_action
from archive.admin.forms import AdminForm
from archive.admin.views import GET_OR_POST, Given, actor_of, admin_page, form_page, render
from archive.models import Token
from archive.rendering.local_times import local_minute
from evidence.base.times import to_ms
from evidence.errors import AnchorholdError, quoted

_SCOPES = {
    Scope.READ: "find and read receipts, their reports and proofs, and the feed of events",
    Scope.INGEST: "add receipts, proofs and attachments",
    Scope.SEAL: "have the archive seal files",
    Scope.EXPORT: "order and download bundles",
    Scope.METRICS: "read the figures for monitoring",
    Scope.FILES: "open attachments",
    Scope.KEYS: "add any issuer's keys, which decides verdicts",
}
# These two would give an administrator what the roles are there to keep apart.
_ONLY_FOR = {
    Scope.FILES: ("archive.open_attachment", "a compliance officer"),
    Scope.KEYS: ("keys.manage_issuers", "a key officer"),
}


def _label(scope: Scope) -> str:
    only = f" (only if you are also {_ONLY_FOR[scope][1]})" if scope in _ONLY_FOR else ""
    return f"{scope}: {_SCOPES[scope]}{only}"


class TokenForm(AdminForm):
    name = forms.CharField(
        max_length=100, help_text="The program that will use it. The archive's records will show this name."
    )
    scopes = forms.TypedMultipleChoiceField(
        label="What it may do",
        choices=[(scope.value, _label(scope)) for scope in _SCOPES],
        coerce=Scope,
        widget=forms.CheckboxSelectMultiple,
        error_messages={"required": "Tick at least one."},
    )
    days = forms.TypedChoiceField(
        label="Expires",
        choices=[(7, "In 7 days"), (30, "In 30 days"), (90, "In 90 days"), (365, "In a year"), (0, "Never")],
        coerce=int,
        initial=365,
    )


@admin_page("archive.view_token")
def tokens(request: HttpRequest, **_: Any) -> HttpResponse:
    listed = Token.objects.order_by("name")
    template = "archive/administration/tokens.html"
    return render(request, template, title="API tokens", tokens=listed, now=timezone.now())


@admin_page("archive.add_token", methods=GET_OR_POST)
@not_again_on_reload("admin:tokens", "If you did not copy the token, revoke it and make another.")
def make_token(request: HttpRequest) -> HttpResponse:
    def make(given: Given) -> HttpResponse:
        for scope, (permission, role) in _ONLY_FOR.items():
            if scope in given["scopes"] and not request.user.has_perm(permission):
                raise AnchorholdError(
                    f"Only an administrator who is also {role} can give the scope '{scope}'."
                )
        expires_at = timezone.now() + timedelta(days=given["days"]) if given["days"] else None
        secret = create_token(given["name"], actor_of(request), given["scopes"], expires_at)
        about = [
            f"Whoever has it can: {'; '.join(_SCOPES[scope] for scope in given['scopes'])}.",
            f"It expires on {local_minute(to_ms(expires_at))}." if expires_at else "It never expires.",
        ]
        label = f"The token {quoted(given['name'], 110)}"
        return secret_page(
            request, secret, title="The token is made", label=label, about=about, back="admin:tokens"
        )

    about = "A token lets a program use the archive without signing in. Give it only what it needs."
    return form_page(request, TokenForm, make, title="Make a token", about=about, button="Make the token")


@admin_page("archive.delete_token", methods=GET_OR_POST)
def revoke(request: HttpRequest, number: int) -> HttpResponse:
    def prepare(_: Given) -> Confirmation:
        token = Token.objects.filter(pk=number).first()
        if token is None:
            raise AnchorholdError("There is no such token. It may have been revoked already.")
        name = quoted(token.name, 110)

        def carry_out() -> HttpResponse:
            revoke_token(token, actor_of(request))
            messages.success(request, f"The token {name} is revoked.")
            return redirect("admin:tokens")

        what = [
            f"The token {name} stops working at once.",
            f"It was made on {local_minute(to_ms(token.created_at))}, for: {', '.join(token.scopes.split())}.",
            "A program that uses it is refused until it has a new one. What it has archived stays.",
        ]
        return Confirmation(what, "Revoke the token", carry_out)

    return confirmed_action(request, prepare, title="Revoke a token")
