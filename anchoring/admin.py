from django.contrib import admin

from anchoring.models import Endpoint, Incident, Submission
from groundwork.admin import ReadOnlyAdmin


@admin.register(Submission)
class SubmissionAdmin(ReadOnlyAdmin):
    list_display = ("checkpoint", "calendar", "state", "height", "submitted_at")
    list_display_links = None
    list_filter = ("state",)
    ordering = ("-pk",)


@admin.register(Endpoint)
class EndpointAdmin(ReadOnlyAdmin):
    list_display = ("url", "role", "answered_at", "failures", "last_error", "due_at")
    list_display_links = None
    ordering = ("role", "url")


@admin.register(Incident)
class IncidentAdmin(ReadOnlyAdmin):
    list_display = ("last_at", "url", "message", "times", "first_at")
    list_display_links = None
    ordering = ("-last_at",)
