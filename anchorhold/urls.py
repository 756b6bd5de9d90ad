from django.contrib import admin
from django.urls import path
from django.views.generic import RedirectView

from anchorhold.health import healthz
from anchoring.views import checkpoint
from archive.api.routes import api
from keys.views import cycles_jwks

urlpatterns = [
    path("", RedirectView.as_view(pattern_name="admin:index")),
    path("admin/", admin.site.urls),
    path("api/v1/", api.urls),
    path(".well-known/cycles-jwks.json", cycles_jwks),
    path("checkpoint", checkpoint),
    path("healthz", healthz),
]
