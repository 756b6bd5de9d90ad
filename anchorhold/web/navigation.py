"""The pages in their groups. A person is offered only those that they may open."""

from typing import NamedTuple

from django.http import HttpRequest
from django.urls import reverse

_GROUPS = {
    "Evidence": (
        ("Receipts", "archive.view_receipt", "receipts"),
        ("Add receipts", "archive.archive_receipt", "upload"),
        ("Seal a file", "archive.archive_receipt", "seal"),
        ("Exports", "archive.export_receipt", "exports"),
    ),
    "Check": (("Check", "archive.view_receipt", "check"),),
    "Findings": (("Findings", "archive.view_receipt", "findings"),),
    "Keys": (
        ("Issuers", "keys.view_issuer", "issuers"),
        ("Our keys", "keys.view_issuer", "own_keys"),
    ),
    "Oversight": (
        ("Audit trail", "archive.view_auditevent", "trail"),
        ("Holds and erasure", "archive.manage_records", "records"),
        ("Jobs", "archive.reverify_receipt", "jobs"),
        ("Anchoring", "anchoring.view_submission", "anchoring_submission_changelist"),
        ("Integrity checks", "archive.view_receipt", "audits"),
    ),
    "Administration": (
        ("Colleagues", "auth.view_user", "colleagues"),
        ("API tokens", "archive.view_token", "tokens"),
        ("Webhooks", "archive.manage_webhooks", "webhooks"),
    ),
}
# Django's own pages have their addresses from the names of the models.
_ALSO_UNDER = {"Anchoring": "/admin/anchoring/", "Colleagues": "/admin/auth/"}


class Link(NamedTuple):
    label: str
    url: str
    is_current: bool


class Group(NamedTuple):
    label: str
    pages: list[Link]

    @property
    def is_current(self) -> bool:
        return any(page.is_current for page in self.pages)


def navigation(request: HttpRequest) -> list[Group]:
    path = vars(request).get("belongs_under", request.path)

    def link(label: str, name: str) -> Link:
        url = reverse(f"admin:{name}")
        return Link(label, url, path.startswith((url, _ALSO_UNDER.get(label, url))))

    groups = (
        Group(group, [link(label, name) for label, needed, name in pages if request.user.has_perm(needed)])
        for group, pages in _GROUPS.items()
    )
    return [group for group in groups if group.pages]
