"""Actions that are hard to undo. A page without fields says what will happen, and its button does only that."""

import secrets
from collections.abc import Callable, Iterator, Sequence
from dataclasses import dataclass
from datetime import timedelta
from typing import Any

from django.contrib import messages
from django.core import signing
from django.db.models import QuerySet
from django.forms import Form
from django.http import HttpRequest, HttpResponse
from django.shortcuts import redirect
from django.utils import timezone
from django.utils.crypto import constant_time_compare

from archive.admin.forms import AdminForm, CarriedFileField
from archive.admin.views import Given, render
from archive.models import PressedConfirmation
from evidence.errors import AnchorholdError
from groundwork.fields import column_text

_CHANGED = "Something changed while you were deciding, so nothing was done. Read this again."
_LONGER_THAN_A_SIGN_IN = timedelta(days=2)


@dataclass(frozen=True, slots=True)
class Confirmation:
    what: Sequence[str]
    """What will happen, with counts and dates. The first sentence is the heading."""
    button: str
    carry_out: Callable[[], HttpResponse]
    warnings: Sequence[str] = ()
    """Signs of a slip."""
    basis: object = ""
    """What it rests on beside the form. If that has changed when the button is pressed, the page comes again."""
    template: str = "archive/confirmation.html"
    effect: Callable[[], dict[str, Any]] = dict
    """More for the template. It can be slow to work out, so it is called only to be shown."""


def confirmed_action(
    request: HttpRequest,
    prepare: Callable[[Given], Confirmation],
    *,
    title: str,
    form_class: Callable[..., Form] = AdminForm,
    about: Sequence[str] = (),
) -> HttpResponse:
    """The form, if it has fields; then the confirmation; then the action. `prepare` must change nothing."""
    if "change" not in request.POST and _pressed(request).exists():
        return _pressed_already(request)
    form = form_class(initial=request.GET.dict())
    if request.method == "POST" or not form.visible_fields():
        form = form_class(request.POST if request.method == "POST" else request.GET, request.FILES)
    if form.is_valid() and "change" not in request.POST:
        try:
            return _confirm(request, title, form, prepare(form.cleaned_data))
        except AnchorholdError as error:
            if not form.visible_fields():
                raise
            form.add_error(None, str(error))
    return render(request, "archive/form.html", title=title, form=form, about=about, button="Continue…")


def _confirm(request: HttpRequest, title: str, form: Form, confirmation: Confirmation) -> HttpResponse:
    def signed(nonce: str) -> str:
        shown = (
            nonce,
            request.user.pk,
            request.get_full_path().rstrip("?"),
            form.cleaned_data,
            confirmation.basis,
        )
        return f"{nonce}:{signing.Signer(salt=__name__).signature(repr(shown))}"

    sent, shown = request.POST.get("confirmed"), signed(secrets.token_hex(16))
    if sent is not None and constant_time_compare(sent, signed(_nonce_of(request))):
        return _once(request, confirmation.carry_out)
    return render(
        request,
        confirmation.template,
        title=title,
        confirmation=confirmation,
        changed=_CHANGED if sent is not None else "",
        carried=[*_carried(form), ("confirmed", shown)],
        can_change=bool(form.visible_fields()),
        **confirmation.effect(),
    )


def _once(request: HttpRequest, carry_out: Callable[[], HttpResponse]) -> HttpResponse:
    PressedConfirmation.objects.filter(at__lt=timezone.now() - _LONGER_THAN_A_SIGN_IN).delete()
    if not PressedConfirmation.objects.get_or_create(nonce=_nonce_of(request))[1]:
        return _pressed_already(request)
    try:
        return carry_out()
    except AnchorholdError:
        _pressed(request).delete()
        raise


def _nonce_of(request: HttpRequest) -> str:
    return column_text(request.POST.get("confirmed", "")).partition(":")[0]


def _pressed(request: HttpRequest) -> QuerySet[PressedConfirmation]:
    return PressedConfirmation.objects.filter(nonce=_nonce_of(request))


def _pressed_already(request: HttpRequest) -> HttpResponse:
    messages.info(request, "That button had been pressed already. It was not acted on a second time.")
    return redirect("admin:index")


def _carried(form: Form) -> Iterator[tuple[str, str]]:
    for each in form:
        if isinstance(each.field, CarriedFileField):
            yield each.html_name, form.cleaned_data[each.name].as_text()
        else:
            yield from ((each.html_name, value) for value in form.data.getlist(each.html_name))  # type: ignore[attr-defined]
