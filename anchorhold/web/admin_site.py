"""The admin site: what every page has around it.

Views are imported where they are used: importing `archive.admin` registers its models, which needs this site.
"""

from collections.abc import Callable
from contextlib import suppress
from functools import wraps
from typing import Any

from django.conf import settings
from django.contrib import messages
from django.contrib.admin import AdminSite
from django.http import HttpRequest
from django.shortcuts import redirect
from django.urls import URLPattern, URLResolver, path, reverse

from anchorhold.web.navigation import navigation
from anchoring.status import anchoring_status
from archive.audit_trail import Action, record_action
from evidence.errors import AnchorholdError
from keys.store.identity import identity


def _owes_code(request: HttpRequest) -> bool:
    from anchorhold.web.sign_in import owes_code

    return owes_code(request)


class ArchiveAdminSite(AdminSite):
    site_header = site_title = "Anchorhold"
    index_title = "Evidence archive"
    site_url = None
    enable_nav_sidebar = False

    def get_urls(self) -> list[URLPattern | URLResolver]:
        from anchorhold.web.sign_in import second_step
        from anchorhold.web.time_zones import choose_time_zone
        from archive.admin.administration import routes as administration
        from archive.admin.routes import ROUTES

        return [
            *(
                path(route, self.admin_view(view), name=name)
                for route, view, name in (*ROUTES, *administration.ROUTES)
            ),
            *(path(route, view, name=name) for route, view, name in administration.WITHOUT_SIGN_IN),
            path("second-step/", second_step, name="second_step"),
            path("time-zone/", self.admin_view(choose_time_zone), name="time_zone"),
            *super().get_urls(),
        ]

    def admin_view(self, view: Callable[..., Any], cacheable: bool = False) -> Any:
        guarded = super().admin_view(view, cacheable)

        @wraps(guarded)
        def telling(request: HttpRequest, *arguments: Any, **options: Any) -> Any:
            is_sent = request.method == "POST" and request.path != reverse("admin:logout")
            if is_sent and not self.has_permission(request):
                messages.warning(request, "Your sign-in had ended, so what you sent was not acted on.")
            return guarded(request, *arguments, **options)

        return telling

    def has_permission(self, request: HttpRequest) -> bool:
        return super().has_permission(request) and not _owes_code(request)

    def login(self, request: HttpRequest, extra_context: dict[str, Any] | None = None) -> Any:
        if request.user.is_staff and _owes_code(request) and request.method == "GET":
            return redirect(reverse("admin:second_step", query=request.GET))
        return super().login(request, extra_context)

    def index(self, request: HttpRequest, extra_context: dict[str, Any] | None = None) -> Any:
        from archive.admin.pages.home import home

        return home(request)

    def password_change(self, request: HttpRequest, extra_context: dict[str, Any] | None = None) -> Any:
        response = super().password_change(request, extra_context)
        if request.method == "POST" and response.status_code == 302:
            name = request.user.get_username()
            record_action(Action.ACCOUNT_CHANGED, name, name, changed="password")
        return response

    def each_context(self, request: HttpRequest) -> dict[str, Any]:
        context = super().each_context(request)
        context["archive_name"] = settings.ARCHIVE_NAME
        is_inside = context["has_permission"]
        context["navigation"] = navigation(request) if is_inside else []
        with suppress(AnchorholdError):  # a damaged store must not lock staff out
            context["archive"] = identity()
            if is_inside:
                context["anchoring"] = anchoring_status()
        return context
