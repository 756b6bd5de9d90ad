"""What a person sees when a request fails: what happened, whether anything was done, and where to go."""

from typing import cast

from django.http import HttpRequest, HttpResponse
from django.template.response import TemplateResponse

from archive.admin.views import plain_problem, render


def bad_request(request: HttpRequest, exception: Exception) -> HttpResponse:
    problem = (
        "It was too large or damaged, or was sent to an address that is not this archive's. Nothing was done."
    )
    return plain_problem(400, "That request could not be read", problem)


def forbidden(request: HttpRequest, exception: Exception) -> HttpResponse:
    problem = "Nothing was done. If you need this for your work, ask an administrator for the role."
    return _page(request, 403, "Your role does not allow this", problem)


def not_found(request: HttpRequest, exception: Exception) -> HttpResponse:
    problem = "The link may be mistyped or cut short, or what it showed is gone."
    return _page(request, 404, "There is no such page", problem)


def stale_form(request: HttpRequest, reason: str = "") -> HttpResponse:
    problem = (
        "Nothing was done. The form may be from before you last signed in, or your browser may refuse cookies. "
        "Go back, reload the page, and try again."
    )
    return _page(request, 403, "That form is no longer valid", problem)


def server_error(request: HttpRequest) -> HttpResponse:
    problem = (
        "This is no verdict on any receipt. If you were changing something, look whether it took effect before "
        "you try again. If it goes on, tell the archive's operator what you did, and when."
    )
    return plain_problem(500, "Something went wrong in the archive", problem)


def _page(request: HttpRequest, status: int, title: str, problem: str) -> HttpResponse:
    if not request.path.startswith("/admin/") or not getattr(
        getattr(request, "user", None), "is_staff", False
    ):
        return plain_problem(status, title, problem)
    response = cast(TemplateResponse, render(request, "archive/problem.html", title=title, problem=problem))
    response.status_code = status
    return response.render()
