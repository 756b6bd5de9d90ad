import json

from django.contrib import admin

from archive.models import AuditEvent
from groundwork.admin import ReadOnlyAdmin


@admin.register(AuditEvent)
class AuditEventAdmin(ReadOnlyAdmin):
    list_display = ("at", "actor", "action", "subject", "details")
    list_display_links = None
    ordering = ("-pk",)

    def details(self, event: AuditEvent) -> str:
        return ", ".join(f"{name}: {value}" for name, value in json.loads(event.content)["details"].items())
