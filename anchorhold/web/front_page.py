from django.conf import settings
from django.http import HttpRequest, HttpResponse
from django.shortcuts import render
from django.views.decorators.http import require_safe

from keys.store.identity import identity


@require_safe
def front_page(request: HttpRequest) -> HttpResponse:
    archive = identity()
    name = settings.ARCHIVE_NAME or archive.issuer
    return render(request, "anchorhold/front_page.html", {"title": name, "archive": archive})
