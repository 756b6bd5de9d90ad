from django.contrib import admin
from django.db.models import Model, QuerySet
from django.http import HttpRequest

from archive.access.tokens import revoke_token
from archive.models import Token
from groundwork.admin import ReadOnlyAdmin


@admin.register(Token)
class TokenAdmin(ReadOnlyAdmin):
    list_display = fields = ("name", "scopes", "created_at", "expires_at")

    def has_delete_permission(self, request: HttpRequest, obj: Model | None = None) -> bool:
        return request.user.has_perm("archive.delete_token")

    def delete_model(self, request: HttpRequest, obj: Token) -> None:
        revoke_token(obj, request.user.get_username())

    def delete_queryset(self, request: HttpRequest, queryset: QuerySet[Token]) -> None:
        for token in queryset:
            self.delete_model(request, token)
