"""What the workers look after unasked."""

from datetime import timedelta

from django.conf import settings
from django.utils import timezone

from anchoring.status import anchoring_status, unanchored_since
from archive.models import AuditRun
from archive.operations.integrity_check import run_integrity_check
from groundwork.notices import alert
from groundwork.sweeps import SweepBudget

_LATE = timedelta(hours=24)


def alert_if_anchoring_is_late(_: SweepBudget) -> None:
    since, now = unanchored_since(), timezone.now()
    if since and now - since > _LATE:
        reason = anchoring_status().obstacle or "The calendars have not yet put it in a block."
        alert(
            f"late {now.date()}",
            "Anchoring is over 24 hours late",
            f"An entry of {since:%Y-%m-%d %H:%M} UTC has no confirmed anchor. {reason}",
        )


def check_integrity_if_due(budget: SweepBudget) -> None:
    last = AuditRun.objects.order_by("pk").last()
    if last is None or abs(timezone.now() - last.finished_at) >= settings.AUDIT_INTERVAL:
        for _ in run_integrity_check(lambda _: budget.keep_lease()):
            budget.keep_lease()
