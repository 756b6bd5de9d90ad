"""Adding an issuer by its address: find the key set, show it, and poll it once staff have confirmed it."""

from django import forms
from django.contrib import messages
from django.http import HttpRequest, HttpResponse

from archive.admin.forms import AdminForm, StatedStartField
from archive.admin.pages.key_sources import start_polling
from archive.admin.views import GET_OR_POST, Given, admin_page, form_page, render
from archive.key_changes.issuer_names import name_warnings
from archive.key_changes.waiting import fit_of
from archive.rendering.keys import keys_of
from evidence.base.times import readable_time
from evidence.errors import AnchorholdError
from evidence.key_history.tenants import templates_of
from keys.issuers.discovery import Discovered, discover
from keys.models import Issuer

_SHOWN_KEYS = 10
_ABOUT = (
    "The archive asks this address where the issuer publishes its keys, and shows you what it finds. "
    "Nothing is stored until you confirm it."
)


class AddressForm(AdminForm):
    address = forms.CharField(
        label="The issuer's address",
        help_text="Such as https://login.example.org or did:web:example.org. The URL of its key set works too.",
    )
    issuer = forms.CharField(
        label="Its name in receipts, if that is not its address",
        required=False,
        help_text="Usually left empty.",
    )


class ConfirmationForm(AdminForm):
    address = forms.CharField(widget=forms.HiddenInput)
    issuer = forms.CharField(required=False, widget=forms.HiddenInput)
    start = StatedStartField()


@admin_page("keys.manage_issuers", methods=GET_OR_POST)
def add_issuer(request: HttpRequest) -> HttpResponse:
    def find(given: Given) -> HttpResponse:
        found = discover(given["address"], given["issuer"] or None)
        if "shown" not in request.POST:
            return _preview(request, found, ConfirmationForm(initial=given))
        return _confirm(request, found, ConfirmationForm(request.POST))

    return form_page(request, AddressForm, find, title="Add an issuer", about=_ABOUT, button="Find its keys")


def _confirm(request: HttpRequest, found: Discovered, form: ConfirmationForm) -> HttpResponse:
    if request.POST["shown"] != found.digest:
        messages.warning(
            request, "The issuer now publishes something else, so nothing was added. Look again."
        )
    elif form.is_valid():
        try:
            return start_polling(request, found.url, found.issuer, form.cleaned_data["start"])
        except AnchorholdError as error:
            form.add_error(None, str(error))
    return _preview(request, found, form)


def _preview(request: HttpRequest, found: Discovered, form: ConfirmationForm) -> HttpResponse:
    keys, fit = keys_of(found.history), fit_of(found.issuer, found.history)
    if not found.document.is_plain:
        form.fields["start"].widget = forms.HiddenInput()
    return render(
        request,
        "archive/keys/issuer_found.html",
        title="Add an issuer",
        found=found,
        form=form,
        key_count=len(keys),
        first_keys=keys[:_SHOWN_KEYS],
        other_keys=keys[_SHOWN_KEYS:],
        fit=fit,
        oldest=None if fit.oldest_ms is None else readable_time(fit.oldest_ms),
        warnings=list(name_warnings(found.issuer)),
        known=Issuer.objects.filter(name=found.issuer).first(),
        covering=Issuer.objects.filter(name__in=templates_of(found.issuer)).first(),
    )
