"""The admin site: what every page has around it.

Views are imported where they are used: importing `archive.admin` registers its models, which needs this site.
"""

from contextlib import suppress
from typing import Any

from django.conf import settings
from django.contrib.admin import AdminSite
from django.http import HttpRequest
from django.shortcuts import redirect
from django.urls import URLPattern, URLResolver, path, reverse

from anchoring.status import anchoring_status
from archive.audit_trail import Action, record_action
from evidence.errors import AnchorholdError
from keys.store.identity import identity

_NAVIGATION = (
    ("Receipts", "archive.view_receipt", "receipts"),
    ("Add receipts", "archive.archive_receipt", "upload"),
    ("Seal a file", "archive.archive_receipt", "seal"),
    ("Check receipts", "archive.view_receipt", "check"),
    ("Exports", "archive.export_receipt", "exports"),
    ("Jobs", "archive.reverify_receipt", "jobs"),
    ("Retention", "archive.manage_records", "records"),
    ("Issuers", "keys.view_issuer", "issuers"),
    ("Our keys", "keys.view_issuer", "own_keys"),
    ("Audit trail", "archive.view_auditevent", "trail"),
    ("Anchoring", "anchoring.view_submission", "anchoring_submission_changelist"),
    ("API tokens", "archive.view_token", "archive_token_changelist"),
    ("Staff", "auth.view_user", "auth_user_changelist"),
)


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
        from archive.admin.administration import routes as administration
        from archive.admin.routes import ROUTES

        return [
            *(
                path(route, self.admin_view(view), name=name)
                for route, view, name in (*ROUTES, *administration.ROUTES)
            ),
            *(path(route, view, name=name) for route, view, name in administration.WITHOUT_SIGN_IN),
            path("second-step/", second_step, name="second_step"),
            *super().get_urls(),
        ]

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
        context["navigation"] = [
            (label, reverse(f"admin:{name}"))
            for label, needed, name in _NAVIGATION
            if is_inside and request.user.has_perm(needed)
        ]
        with suppress(AnchorholdError):  # a damaged store must not lock staff out
            context["archive"] = identity()
            if is_inside:
                context["anchoring"] = anchoring_status()
        return context
