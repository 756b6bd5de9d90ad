from django.urls import path

from keys import views

urlpatterns = [
    path(".well-known/cycles-jwks.json", views.document, {"name": "cycles"}),
    path(".well-known/bitseal-authority-key.json", views.document, {"name": "bitseal"}),
    path(".well-known/registry-entry.json", views.document, {"name": "registry"}),
    path(".well-known/revocations.json", views.document, {"name": "revocations"}),
    path(".well-known/anchorhold-ceremonies.json", views.document, {"name": "ceremonies"}),
    path("keys/", views.page, name="public_keys"),
    path("keys/feed.atom", views.feed, name="key_feed"),
    path("keys/advisories/<slug:digest>.json", views.advisory, name="advisory"),
]
