"""The findings as a list of work."""

from collections import Counter
from dataclasses import dataclass, field
from datetime import datetime

from django.db.models import Case, Count, Max, Q, QuerySet, Sum, Value, When

from archive.models import FindingTally, Reason, ReviewState


@dataclass(slots=True)
class FindingSummary:
    about: FindingTally
    changed_at: datetime
    states: Counter[str] = field(default_factory=Counter)
    open_with: Counter[str] = field(default_factory=Counter)
    """How many of its open receipts each person has. The name is empty for nobody."""

    @property
    def counts(self) -> list[tuple[ReviewState, int]]:
        return [(state, self.states[state]) for state in ReviewState if self.states[state]]

    @property
    def assignees(self) -> list[str]:
        if len(self.open_with) == 1:
            return list(filter(None, self.open_with))
        return [f"{name or 'nobody'} ({count:,})" for name, count in self.open_with.most_common()]

    @property
    def open(self) -> int:
        return self.states[ReviewState.OPEN]


def open_work() -> tuple[int, int]:
    """How many findings are open, and with how many receipts."""
    counts = FindingTally.objects.filter(state=ReviewState.OPEN).aggregate(
        findings=Count("finding", distinct=True), receipts=Sum("count", default=0)
    )
    return counts["findings"], counts["receipts"]


def findings_listed(*, is_open: bool, assignee: str | None = None) -> QuerySet[FindingTally, str]:
    """Their names, the gravest first, and then the latest."""
    gravity = Case(*(When(reason=reason, then=Value(rank)) for rank, reason in enumerate(Reason)))
    waiting = Q(state=ReviewState.OPEN) & (Q() if assignee is None else Q(assignee=assignee))
    groups = FindingTally.objects.values("finding").annotate(
        waiting=Count("pk", filter=waiting), gravity=Max(gravity), latest=Max("changed_at")
    )
    groups = groups.filter(waiting__gt=0) if is_open else groups.filter(waiting=0)
    return groups.order_by("gravity", "-latest", "finding").values_list("finding", flat=True)


def summaries_of(names: list[str]) -> list[FindingSummary]:
    found: dict[str, FindingSummary] = {}
    for tally in FindingTally.objects.filter(finding__in=names).order_by("-changed_at"):
        summary = found.setdefault(tally.finding, FindingSummary(tally, tally.changed_at))
        summary.states[tally.state] += tally.count
        if tally.state == ReviewState.OPEN:
            summary.open_with[tally.assignee] += tally.count
    return [found[name] for name in names if name in found]
