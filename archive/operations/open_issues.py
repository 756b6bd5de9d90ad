"""What needs a person."""

from collections.abc import Iterator
from dataclasses import dataclass
from datetime import timedelta

from django.urls import reverse
from django.utils import timezone

from anchoring.status import failing_servers
from anchoring.timestamps.progress import failing_authorities
from archive.findings.overview import open_work
from archive.models import AuditRun, CurrentVerdict, ErasureRequest
from archive.receipts.pagination import COUNTED_ROWS
from archive.rendering.counting import counted
from evidence.errors import AnchorholdError
from keys.issuers.decisions import undecided_issuers
from keys.issuers.retractions import issuers_with_requests
from keys.models import KeySource
from keys.own.status import what_needs_an_officer

_RECENTLY = timedelta(days=7)


@dataclass(frozen=True, slots=True)
class Need:
    text: str
    url: str
    tone: str = "open"


def needs() -> list[Need]:
    try:
        return list(_needs())
    except AnchorholdError as error:
        return [Need(str(error), reverse("admin:audits"), "bad")]


def _needs() -> Iterator[Need]:
    last = AuditRun.objects.order_by("pk").last()
    if last and last.problems:
        yield Need(
            f"The last integrity check found damage. Problems: {last.problems:,}.",
            reverse("admin:audits"),
            "bad",
        )
    findings, receipts = open_work()
    if findings:
        text = f"{counted(findings, 'open finding')} to review, with {counted(receipts, 'receipt')}."
        yield Need(text, reverse("admin:findings"), "bad")
    since = (timezone.now() - _RECENTLY).date()
    if changed := CurrentVerdict.objects.filter(changed_at__gte=f"{since}T00:00Z")[
        : COUNTED_ROWS + 1
    ].count():
        count = f"over {COUNTED_ROWS:,}" if changed > COUNTED_ROWS else changed
        yield Need(
            f"Verdicts that changed in the last 7 days: {count}.",
            f"{reverse('admin:receipts')}?changed_from={since}T00:00Z",
        )
    for issuer in undecided_issuers():
        yield Need(
            f"A key document of {issuer.name} has held changes.", reverse("admin:issuer", args=[issuer.pk])
        )
    for issuer in issuers_with_requests():
        yield Need(
            f"A retraction about {issuer.name} waits for a second key officer.",
            reverse("admin:issuer", args=[issuer.pk]),
        )
    if stale := sum(source.is_stale for source in KeySource.objects.all()):
        yield Need(f"Issuers' URLs that are stale: {stale}.", reverse("admin:issuers"))
    if failing := failing_servers():
        yield Need(
            f"Calendars or header sources that are failing: {failing}.",
            reverse("admin:anchoring_endpoint_changelist"),
        )
    if failing := failing_authorities():
        yield Need(
            f"Timestamp authorities that are failing: {failing}.",
            reverse("admin:anchoring_endpoint_changelist"),
        )
    if requested := ErasureRequest.objects.count():
        yield Need(
            f"Erasures that wait for a second compliance officer: {requested}.", reverse("admin:records")
        )
    for text in what_needs_an_officer():
        yield Need(text, reverse("admin:own_keys"))
