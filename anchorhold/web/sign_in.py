"""Throttled passwords (django-axes), then a code from an authenticator app (django-otp)."""

import textwrap
from base64 import b32encode
from typing import Any, cast

import django_otp
import segno
from django import forms
from django.conf import settings
from django.contrib import auth, messages
from django.db import transaction
from django.http import HttpRequest, HttpResponse
from django.shortcuts import redirect
from django.template.response import TemplateResponse
from django.utils.http import url_has_allowed_host_and_scheme
from django.views.decorators.cache import never_cache
from django_otp.plugins.otp_totp.models import TOTPDevice

from archive.admin.forms import AdminForm
from archive.admin.views import actor_of, render
from archive.audit_trail import Action, record_action
from evidence.base.encoding import sha256


class CodeForm(AdminForm):
    code = forms.CharField(
        label="Six-digit code",
        max_length=20,
        widget=forms.TextInput({"autocomplete": "one-time-code", "inputmode": "numeric", "autofocus": True}),
    )


def throttle_name(name: str) -> str:
    """Hashed, since people type their password into the wrong field."""
    return sha256(name.encode(errors="replace")).hex()


def attempted_name(request: HttpRequest, credentials: dict[str, Any] | None) -> str:
    return throttle_name(str((credentials or request.POST).get("username", "")))


def locked_out(request: HttpRequest, *_: Any) -> HttpResponse:
    seconds = int(settings.AXES_COOLOFF_TIME.total_seconds())
    problem = f"There were too many wrong passwords. Try again in {seconds // 60} minutes."
    response = render(request, "archive/problem.html", title="Sign-in is paused", problem=problem)
    response.status_code, response["Retry-After"] = 429, seconds
    return cast(TemplateResponse, response).render()


def owes_code(request: HttpRequest) -> bool:
    """For staff, who have given their password."""
    if request.user.is_verified():  # type: ignore[union-attr]
        return False
    return bool(settings.REQUIRE_TOTP or django_otp.user_has_device(request.user))


@never_cache
def second_step(request: HttpRequest) -> HttpResponse:
    """Asks for a code. For an account without an authenticator, the first code sets one up."""
    if "sign_out" in request.POST:
        auth.logout(request)
    if not request.user.is_staff:
        return redirect("admin:login")
    form = CodeForm(request.POST) if request.method == "POST" else CodeForm()
    with transaction.atomic():  # so that a code counts once
        devices = (
            TOTPDevice.objects.select_for_update().filter(user=request.user).order_by("-confirmed", "pk")
        )
        device = devices.first()
        if device is None or (not device.confirmed and request.session.get("new_device") != device.pk):
            # A secret that was shown to another session, or to whoever had the password, is not used.
            devices.delete()
            device = TOTPDevice.objects.create(user=request.user, confirmed=False)
            request.session["new_device"] = device.pk
        may_try, _ = device.verify_is_allowed()
        is_right = form.is_valid() and device.verify_token("".join(form.cleaned_data["code"].split()))
    if is_right:
        return _accept(request, device)
    if form.is_valid():
        record_action(Action.SIGN_IN_FAILED, actor_of(request), wrong="code")
        too_soon = "After a wrong code there is a pause, which doubles each time. Wait, and try again."
        form.add_error(
            "code", "That code is wrong or was used. Wait for the next one." if may_try else too_soon
        )
    set_up = (
        None
        if device.confirmed
        else {
            "picture": segno.make(device.config_url).svg_data_uri(scale=4, light="#fff"),
            "secret": " ".join(textwrap.wrap(b32encode(device.bin_key).decode(), 4)),
        }
    )
    return render(
        request,
        "anchorhold/second_step.html",
        title="Authenticator app",
        form=form,
        set_up=set_up,
        owed=owes_code(request),
    )


def _accept(request: HttpRequest, device: TOTPDevice) -> HttpResponse:
    if not device.confirmed:
        TOTPDevice.objects.filter(pk=device.pk).update(confirmed=True)
        record_action(Action.ACCOUNT_CHANGED, actor_of(request), actor_of(request), changed="authenticator")
        messages.success(request, "From now on, signing in asks for a code from that app.")
    request.session.cycle_key()
    django_otp.login(request, device)
    target = request.GET.get("next", "")
    return redirect(
        target if target.startswith("/") and url_has_allowed_host_and_scheme(target, None) else "admin:index"
    )
