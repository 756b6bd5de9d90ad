"""Staff accounts. They get roles, never single permissions, and are closed rather than deleted."""

from typing import Any

from django.contrib import admin
from django.contrib.auth.admin import UserAdmin
from django.contrib.auth.forms import UserChangeForm
from django.contrib.auth.models import Group, User
from django.forms import CheckboxSelectMultiple, ModelForm, ValidationError
from django.http import HttpRequest
from django_otp.plugins.otp_totp.admin import TOTPDevice

from archive.access.roles import PASSWORD_BACKEND, ROLES_IN_WORDS, roles_of
from archive.audit_trail import Action, record_action

admin.site.unregister([Group, User])


class AccountForm(UserChangeForm[User]):
    class Meta(UserChangeForm.Meta):
        labels = {"is_active": "May sign in"}
        help_texts = {"is_active": "Untick this to switch the account off. That works at once."}

    def clean(self) -> None:
        super().clean()
        roles = [role.name for role in self.cleaned_data.get("groups", ())]
        stays = self.cleaned_data.get("is_active") and (
            self.instance.is_superuser or "administrator" in roles
        )
        others = User.objects.with_perm("auth.change_user", backend=PASSWORD_BACKEND).exclude(
            pk=self.instance.pk
        )
        if not stays and not others.exists():
            raise ValidationError(
                "Nobody would be left to manage accounts. Make another administrator first."
            )


@admin.register(User)
class StaffAdmin(UserAdmin[User]):
    form = AccountForm
    filter_horizontal = ()
    fieldsets = (
        (None, {"fields": ("groups", "is_active")}),
        ("Who it is", {"fields": ("username", "first_name", "last_name", "email", "password")}),
    )
    add_fieldsets = ((None, {"fields": ("username", "password1", "password2", "groups")}),)

    def formfield_for_manytomany(self, db_field: Any, request: HttpRequest, **options: Any) -> Any:
        field = db_field.formfield(widget=CheckboxSelectMultiple, label="Roles", help_text="")
        field.label_from_instance = lambda role: (
            f"{role}: {ROLES_IN_WORDS.get(role.name, 'made by the operator')}"
        )
        return field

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
        details = {"roles": roles_of(user), "active": user.is_active, "changed": ", ".join(fields)}
        record_action(action, request.user.get_username(), user.username, **details)


admin.site.unregister(TOTPDevice)  # its page shows the secret
