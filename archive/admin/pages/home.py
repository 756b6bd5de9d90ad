from datetime import timedelta
from typing import Any

from django.http import HttpRequest, HttpResponse
from django.shortcuts import get_object_or_404, redirect
from django.utils import timezone

from archive.admin.badges import verdict_badge
from archive.admin.views import actor_of, admin_page, render
from archive.audit_trail import Action, record_action
from archive.models import VERDICT_LABELS, WAITING, AuditRun, CurrentVerdict, Tally
from archive.operations.open_issues import needs
from archive.receipts.counters import tally
from evidence.report import Verdict
from groundwork.models import Notice

_DAYS = 30
_CHART_HEIGHT, _TALLEST_BAR = 110, 92


@admin_page()
def home(request: HttpRequest) -> HttpResponse:
    if not request.user.has_perm("archive.view_receipt"):
        return render(
            request, "archive/problem.html", title="No role yet", problem="Ask an administrator for a role."
        )
    counts = tally(Tally.Of.VERDICT)
    shown = [verdict for verdict in VERDICT_LABELS if verdict is not Verdict.MALFORMED or verdict in counts]
    oldest = CurrentVerdict.objects.filter(anchor_state=WAITING).order_by("receipt")
    return render(
        request,
        "archive/home.html",
        title="Evidence archive",
        alerts=Notice.objects.filter(is_alert=True, is_dismissed=False).order_by("-pk")[:10],
        total=sum(counts.values()),
        verdicts=[(verdict, verdict_badge(verdict), counts.get(verdict, 0)) for verdict in shown],
        needs=needs(),
        last_audit=AuditRun.objects.order_by("pk").last(),
        waiting=tally(Tally.Of.ANCHOR).get(WAITING, 0),
        oldest_waiting=oldest.values_list("receipt__received_at", flat=True).first(),
        days=_chart(),
    )


@admin_page("groundwork.dismiss_alert", methods=["POST"])
def dismiss(request: HttpRequest, number: int) -> HttpResponse:
    alert = get_object_or_404(Notice, pk=number, is_alert=True)
    record_action(Action.ALERT_DISMISSED, actor_of(request), f"alert {alert.pk}")
    Notice.objects.filter(pk=alert.pk).update(is_dismissed=True)
    return redirect("admin:index")


@admin_page("archive.view_receipt")
def audits(request: HttpRequest) -> HttpResponse:
    return render(
        request,
        "archive/audits.html",
        title="Integrity checks",
        runs=AuditRun.objects.order_by("-pk")[:30],
    )


def _chart() -> list[dict[str, Any]]:
    dates = [timezone.now().date() - timedelta(days=ago) for ago in reversed(range(_DAYS))]
    counts = tally(Tally.Of.DAY, map(str, dates))
    days = []
    for date in dates:
        count = counts.get(str(date), 0)
        height = max(round(_TALLEST_BAR * count / max(counts.values(), default=1)), 1)
        label = f"{count // 1000}k" if count >= 10_000 else str(count)
        span = {"date": str(date), "next": str(date + timedelta(days=1))}
        days.append(span | {"count": count, "label": label, "height": height, "top": _CHART_HEIGHT - height})
    return days
