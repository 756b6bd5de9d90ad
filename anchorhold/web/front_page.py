from django.conf import settings
from django.http import HttpRequest, HttpResponse
from django.shortcuts import render
from django.views.decorators.http import require_safe

from keys.store.identity import identity


@require_safe
def front_page(request: HttpRequest) -> HttpResponse:
    context = {"title": settings.ARCHIVE_NAME or "Evidence archive", "archive": identity()}
    return render(request, "anchorhold/front_page.html", context)
