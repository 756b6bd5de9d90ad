"""Staff accounts. They get roles, never single permissions, and are closed rather than deleted."""

from typing import Any

from django.contrib import admin
from django.contrib.auth.admin import UserAdmin
from django.contrib.auth.models import Group, User
from django.forms import CheckboxSelectMultiple, ModelForm
from django.http import HttpRequest
from django_otp.plugins.otp_totp.admin import TOTPDevice

from archive.audit_trail import Action, record_action

_ROLES_IN_WORDS = (
    "A viewer reads. A compliance officer also adds, re-verifies and exports receipts. "
    "A key officer decides about keys. An administrator manages accounts."
)

admin.site.unregister([Group, User])


@admin.register(User)
class StaffAdmin(UserAdmin[User]):
    list_display = ("username", "first_name", "last_name", "roles", "is_active", "last_login")
    list_filter = filter_horizontal = ()
    fieldsets = (
        (
            None,
            {"fields": ("username", "password", "first_name", "last_name", "email", "groups", "is_active")},
        ),
    )
    add_fieldsets = ((None, {"fields": ("username", "password1", "password2", "groups")}),)

    def roles(self, user: User) -> str:
        return "superuser" if user.is_superuser else ", ".join(group.name for group in user.groups.all())

    def formfield_for_manytomany(self, db_field: Any, request: HttpRequest, **options: Any) -> Any:
        return db_field.formfield(widget=CheckboxSelectMultiple, label="Roles", help_text=_ROLES_IN_WORDS)

    def lookup_allowed(self, lookup: str, value: str, request: HttpRequest | None = None) -> bool:
        return False

    def has_change_permission(self, request: HttpRequest, obj: User | None = None) -> bool:
        """Setting a superuser's password would make an administrator one."""
        return super().has_change_permission(request, obj) and (
            request.user.is_superuser or not (obj and obj.is_superuser)
        )

    def has_delete_permission(self, request: HttpRequest, obj: User | None = None) -> bool:
        return False

    def save_model(self, request: HttpRequest, obj: User, form: ModelForm[User], change: bool) -> None:
        obj.is_staff = True
        super().save_model(request, obj, form, change)

    def log_addition(self, request: HttpRequest, obj: User, message: Any) -> Any:
        self._record(request, obj, Action.ACCOUNT_CREATED, [])
        return super().log_addition(request, obj, message)

    def log_change(self, request: HttpRequest, obj: User, message: Any) -> Any:
        self._record(
            request,
            obj,
            Action.ACCOUNT_CHANGED,
            [name for part in message for name in part["changed"]["fields"]],
        )
        return super().log_change(request, obj, message)

    def _record(self, request: HttpRequest, user: User, action: Action, fields: list[str]) -> None:
        details = {"roles": self.roles(user), "active": user.is_active, "changed": ", ".join(fields)}
        record_action(action, request.user.get_username(), user.username, **details)


admin.site.unregister(TOTPDevice)  # its page shows the secret
