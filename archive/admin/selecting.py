"""Work on the receipts that were ticked in the list, or on all that match its filters.

Both are in the page's address, so it can be reloaded, and comes back the same after a sign-in.
"""

from collections.abc import Callable

from django.forms import Form
from django.http import HttpRequest, HttpResponse

from archive.admin.filters import FilterForm
from archive.admin.views import Given, form_page
from archive.models import Receipt
from archive.receipts.filters import Selection
from evidence.errors import AnchorholdError


def selection_of(request: HttpRequest) -> Selection:
    """Ticks are row numbers, since a page of ids would not fit in an address."""
    if not (ticked := set(request.GET.getlist("tick"))):
        return FilterForm(request.GET).selection()
    numbers = [int(each) for each in ticked if each.isascii() and each.isdecimal() and len(each) < 19]
    ids = tuple(Receipt.objects.filter(pk__in=numbers).order_by("pk").values_list("digest", flat=True))
    if len(ids) < len(ticked):
        raise AnchorholdError(
            "A receipt that you ticked is no longer in the archive. Go back, and reload the list."
        )
    return Selection(ids)


def selection_page(
    request: HttpRequest,
    form_class: type[Form],
    act: Callable[[Selection, Given], HttpResponse],
    *,
    title: str,
    about: str,
    button: str,
) -> HttpResponse:
    selection = selection_of(request)
    return form_page(
        request,
        form_class,
        lambda given: act(selection, given),
        title=title,
        about=about,
        button=button,
        heading=lambda: f"{selection.in_words()}: {selection.receipts().count():,}",
    )
