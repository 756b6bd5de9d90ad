"""Each person's own time zone. It is for pages only: what is stored, logged and exported is in UTC."""

from functools import cache
from zoneinfo import ZoneInfo, available_timezones

from django import forms
from django.contrib import messages
from django.http import HttpRequest, HttpResponse, HttpResponseBase
from django.shortcuts import redirect
from django.utils import timezone

from anchorhold.web.middleware import View
from archive.admin.forms import AdminForm
from archive.admin.views import GET_OR_POST, Given, admin_page, form_page
from archive.models import Preference


@cache
def _zones() -> dict[str, str]:
    places = sorted(name for name in available_timezones() if "/" in name and not name.startswith("Etc/"))
    return {name: name.replace("_", " ") for name in ("UTC", *places)}


class ZoneForm(AdminForm):
    time_zone = forms.ChoiceField(
        choices=lambda: _zones().items(), initial=timezone.get_current_timezone_name
    )


def own_time_zone(get_response: View) -> View:
    def middleware(request: HttpRequest) -> HttpResponseBase:
        name = None
        if request.path.startswith("/admin/") and request.user.is_authenticated:
            name = Preference.objects.filter(user=request.user).values_list("time_zone", flat=True).first()
        with timezone.override(ZoneInfo(name) if name and name in _zones() else None):
            return get_response(request)

    return middleware


@admin_page(methods=GET_OR_POST)
def choose_time_zone(request: HttpRequest) -> HttpResponse:
    def save(given: Given) -> HttpResponse:
        Preference.objects.update_or_create(user_id=request.user.pk or 0, defaults=given)
        messages.success(request, f"Your time zone is now {_zones()[given['time_zone']]}.")
        return redirect("admin:index")

    about = (
        "Pages show times in it, and read the days and times that you enter in it. "
        "The sentences of a verdict, PDFs and bundles stay in UTC, and say so."
    )
    return form_page(
        request, ZoneForm, save, title="Your time zone", about=about, button="Use this time zone"
    )
