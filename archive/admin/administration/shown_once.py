"""Pages that show a secret which the archive does not keep."""

from collections.abc import Callable, Sequence
from functools import wraps
from typing import Any

from django.contrib import messages
from django.http import HttpRequest, HttpResponse, HttpResponseBase
from django.shortcuts import redirect

from archive.admin.views import View, render
from evidence.base.encoding import sha256

_SESSION_KEY = "forms_that_showed_a_secret"
_REMEMBERED = 50


def secret_page(
    request: HttpRequest, secret: str, *, title: str, label: str, about: Sequence[str], back: str
) -> HttpResponse:
    request.session[_SESSION_KEY] = [*request.session.get(_SESSION_KEY, []), _sent(request)][-_REMEMBERED:]
    template = "archive/administration/secret.html"
    return render(request, template, title=title, secret=secret, label=label, about=about, back=back)


def not_again_on_reload(back: str, advice: str) -> Callable[[View], View]:
    """Reloading a secret's page sends its form again. That must not make another."""

    def decorate(view: View) -> View:
        @wraps(view)
        def once(request: HttpRequest, **arguments: Any) -> HttpResponseBase:
            if request.method == "POST" and _sent(request) in request.session.get(_SESSION_KEY, []):
                messages.warning(request, f"That is shown only once, and nothing new was made. {advice}")
                return redirect(back)
            return view(request, **arguments)

        return once

    return decorate


def _sent(request: HttpRequest) -> str:
    """A form's CSRF token is masked anew each time that it is shown, so only a reload sends the very same."""
    return sha256(repr((request.path, sorted(request.POST.lists()))).encode()).hex()
