"""What the admin's own pages share."""

from collections.abc import Callable, Iterable, Sequence
from functools import wraps
from typing import Any

from django.contrib import admin, messages
from django.core.exceptions import PermissionDenied
from django.forms import Form
from django.http import (
    HttpRequest,
    HttpResponse,
    HttpResponseBase,
    HttpResponseNotAllowed,
    StreamingHttpResponse,
)
from django.shortcuts import redirect
from django.template.loader import render_to_string
from django.template.response import TemplateResponse
from django.urls import resolve, reverse
from django.utils.encoding import escape_uri_path
from django.utils.http import content_disposition_header

from archive.receipts.lookup import NoSuchReceipt
from evidence.errors import AnchorholdError

View = Callable[..., HttpResponseBase]
Given = dict[str, Any]
GET_OR_POST = ("GET", "HEAD", "POST")


def admin_page(*permissions: str, methods: Sequence[str] = ("GET", "HEAD")) -> Callable[[View], View]:
    """Demands the permissions, and shows an error that explains itself as a page."""

    def decorate(view: View) -> View:
        @wraps(view)
        def guarded(request: HttpRequest, **arguments: Any) -> HttpResponseBase:
            if not request.user.has_perms(permissions):
                raise PermissionDenied
            if request.method == "GET" and "GET" not in methods:
                return _back_to_its_page(request)
            if request.method not in methods:
                return HttpResponseNotAllowed(methods)
            try:
                return view(request, **arguments)
            except AnchorholdError as error:
                response = render(
                    request, "archive/problem.html", title="That did not work", problem=str(error)
                )
                response.status_code = 404 if isinstance(error, NoSuchReceipt) else 409
                return response

        vars(guarded)["methods"] = methods
        return guarded

    return decorate


def _back_to_its_page(request: HttpRequest) -> HttpResponse:
    """A sign-in leads back to the address of the button that was pressed, and so does a bookmark."""
    messages.warning(request, "Nothing was done. Press the button again if you still want to.")
    path = request.path
    while not _can_be_opened(path := path.rstrip("/").rpartition("/")[0] + "/"):
        pass
    return redirect(escape_uri_path(path))


def _can_be_opened(path: str) -> bool:
    return path == reverse("admin:index") or "GET" in getattr(resolve(path).func, "methods", ())


def plain_problem(status: int, title: str, problem: str) -> HttpResponse:
    """It needs neither the database nor a person who is signed in."""
    page = render_to_string("anchorhold/public.html", {"title": title, "problem": problem})
    return HttpResponse(page, status=status)


def render(request: HttpRequest, template: str, *, title: str, **context: Any) -> HttpResponse:
    return TemplateResponse(request, template, admin.site.each_context(request) | {"title": title} | context)


def form_page(
    request: HttpRequest,
    form_class: type[Form],
    act: Callable[[Given], HttpResponse],
    *,
    title: str,
    about: str,
    button: str,
    heading: Callable[[], str] = str,
) -> HttpResponse:
    """A page with one form. If `act` refuses, the form comes back with the reason."""
    is_sent = request.method == "POST"
    form = form_class(request.POST, request.FILES) if is_sent else form_class(initial=request.GET.dict())
    if form.is_valid():
        try:
            return act(form.cleaned_data)
        except AnchorholdError as error:
            form.add_error(None, str(error))
    return render(
        request, "archive/form.html", title=title, form=form, heading=heading, about=[about], button=button
    )


def page_after(request: HttpRequest) -> int | None:
    after = request.GET.get("after", "")
    return int(after) if after.isdecimal() and len(after) < 19 else None


def actor_of(request: HttpRequest) -> str:
    return request.user.get_username()


def csv_response(lines: Iterable[str], name: str) -> StreamingHttpResponse:
    headers = {"Content-Disposition": content_disposition_header(True, name)}
    return StreamingHttpResponse(lines, content_type="text/csv; charset=utf-8", headers=headers)
