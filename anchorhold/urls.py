from django.contrib import admin
from django.urls import include, path

from anchorhold.web import errors
from anchorhold.web.front_page import front_page
from anchorhold.web.health import healthz, metrics, readyz
from anchorhold.web.verifier import verifier
from anchoring.views import checkpoint
from archive.api.routes import api

handler400, handler403 = errors.bad_request, errors.forbidden
handler404, handler500 = errors.not_found, errors.server_error

urlpatterns = [
    path("", front_page),
    path("admin/", admin.site.urls),
    path("api/v1/", api.urls),
    path("", include("keys.urls")),
    path("checkpoint", checkpoint),
    path("verify/", verifier, name="verifier"),
    path("healthz", healthz),
    path("readyz", readyz),
    path("metrics", metrics),
]
