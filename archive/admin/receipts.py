from typing import Any

from django.contrib import admin
from django.db.models import QuerySet
from django.http import HttpRequest
from django.urls import URLPattern, path
from django.utils.html import format_html
from django.utils.text import Truncator

from archive.admin.badges import anchor_badge, verdict_badge
from archive.lookup import matching
from archive.models import CurrentVerdict, Receipt
from evidence.times import readable_time, to_ms
from groundwork.admin import ReadOnlyAdmin
from keys.identity import identity


@admin.register(Receipt)
class ReceiptAdmin(ReadOnlyAdmin):
    list_display_links = None
    list_filter = ("current__verdict",)
    ordering = ("-pk",)
    search_fields = ("digest",)
    search_help_text = (
        "An id or its beginning, an evidence_id, a trace id, a subject, or a sealed file's name."
    )

    def get_urls(self) -> list[URLPattern]:
        return [path("", self.admin_site.admin_view(self.changelist_view), name="archive_receipt_changelist")]

    def get_queryset(self, request: HttpRequest) -> QuerySet[Receipt]:
        return Receipt.objects.defer("content").select_related("current").order_by("-pk")

    def get_search_results(
        self, request: HttpRequest, queryset: QuerySet[Receipt], search_term: str
    ) -> tuple[QuerySet[Receipt], bool]:
        return (queryset.filter(matching(search_term)) if search_term.strip() else queryset), False

    def get_list_display(self, request: HttpRequest) -> list[Any]:
        practice = identity().is_practice

        def anchor(row: Receipt) -> str:
            current = _current(row)
            return (
                anchor_badge(current.anchor_status, current.anchor_height, practice=practice)
                if current
                else ""
            )

        return ["receipt", "verdict", "issued_by", "about", "claimed", "received", anchor]

    def receipt(self, row: Receipt) -> str:
        return format_html('<a href="{}"><code>{}</code></a>', row.get_absolute_url(), row.digest[:12])

    def verdict(self, row: Receipt) -> str:
        current = _current(row)
        return verdict_badge(current.verdict) if current else "Not verified"

    @admin.display(description="issuer")
    def issued_by(self, row: Receipt) -> str:
        return Truncator(row.issuer).chars(50)

    @admin.display(description="subject")
    def about(self, row: Receipt) -> str:
        return Truncator(row.subject).chars(40)

    @admin.display(description="issuer claims", ordering="issued_at_ms")
    def claimed(self, row: Receipt) -> str:
        return readable_time(row.issued_at_ms // 1000 * 1000)

    @admin.display(description="we received", ordering="received_at")
    def received(self, row: Receipt) -> str:
        return readable_time(to_ms(row.received_at.replace(microsecond=0)))


def _current(row: Receipt) -> CurrentVerdict | None:
    return getattr(row, "current", None)
