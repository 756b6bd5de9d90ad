"""The ready-made roles. Nobody both decides about keys and manages accounts, unless given both."""

from django.contrib.auth.models import Group, Permission, User

PASSWORD_BACKEND = "django.contrib.auth.backends.ModelBackend"  # noqa: S105
_VIEWER = ("view_receipt", "view_issuer")
_OVERSEER = ("view_auditevent", "view_submission", "view_endpoint", "view_incident", "dismiss_alert")
ROLES = {
    "viewer": _VIEWER,
    "compliance officer": (
        *_VIEWER,
        *_OVERSEER,
        "reverify_receipt",
        "archive_receipt",
        "export_receipt",
        "open_attachment",
        "manage_records",
        "review_findings",
    ),
    "key officer": (
        *_VIEWER,
        *_OVERSEER,
        "reverify_receipt",
        "manage_issuers",
        "manage_own_keys",
        "review_findings",
    ),
    "administrator": (
        *_VIEWER,
        *_OVERSEER,
        "view_user",
        "add_user",
        "change_user",
        "view_token",
        "add_token",
        "delete_token",
        "manage_webhooks",
    ),
}
ROLES_IN_WORDS = {
    "viewer": "finds, reads and checks receipts",
    "compliance officer": "a viewer who adds, reviews, exports and erases them, and opens attachments",
    "key officer": "a viewer who decides about keys, and reviews findings",
    "administrator": "a viewer who manages colleagues, API tokens and webhooks",
}


def roles_of(user: User) -> str:
    return "superuser" if user.is_superuser else ", ".join(sorted(group.name for group in user.groups.all()))


def install_roles() -> None:
    for name, codenames in ROLES.items():
        Group.objects.get_or_create(name=name)[0].permissions.set(
            Permission.objects.filter(codename__in=codenames)
        )
