"""Storing verdicts."""

import json
from collections.abc import Callable, Sequence
from typing import TypeVar

from django.db.models import Max
from django.utils import timezone

from archive.alerts import alert_if_never_issued, alert_if_turned_bad
from archive.models import CurrentVerdict, Recheck, Verification
from archive.verifying import Checked
from groundwork.fields import column_text
from groundwork.transactions import write_transaction

Assessed = TypeVar("Assessed")
Stored = TypeVar("Stored")
_COMPARED = ("verdict", "anchor_status", "anchor_height", "kid", "codes")


def assess_then_store(assess: Callable[[], Assessed], store: Callable[[Assessed], Stored]) -> Stored:
    """Verify outside the write lock, yet never store a verdict that a change of facts has overtaken."""
    facts = latest_change()
    assessed = assess()
    with write_transaction():
        return store(assessed if latest_change() == facts else assess())


def store_verdicts(results: Sequence[Checked], *, actor: str, cause: str, unchanged_too: bool = False) -> int:
    """Add to each receipt's history if its result changed. Returns how many did."""
    before = CurrentVerdict.objects.filter(receipt__in=[result.row.pk for result in results])
    known = {receipt: tuple(state) for receipt, *state in before.values_list("receipt", *_COMPARED)}
    now, changed, history = timezone.now(), [], []
    alerted: set[str] = set()
    for result in results:
        report, anchor = result.report, result.report.anchor
        common = {"verdict": report.verdict, "anchor_status": anchor.status, "anchor_height": anchor.height}
        codes = ",".join(sorted({finding.code for finding in report.findings}))
        current = CurrentVerdict(
            receipt_id=result.row.pk, kid=column_text(report.kid or ""), codes=codes, **common
        )
        differs = known.get(result.row.pk) != tuple(getattr(current, field) for field in _COMPARED)
        if differs:
            changed.append(current)
            alert_if_never_issued(result)
            if result.row.pk in known and result.row.issuer not in alerted:
                alerted |= (
                    {result.row.issuer} if alert_if_turned_bad(result, known[result.row.pk][0]) else set()
                )
        if differs or unchanged_too:
            findings = json.dumps([finding.to_json() for finding in report.findings])
            asked = {"at": now, "actor": column_text(actor), "cause": column_text(cause)}
            history.append(Verification(receipt_id=result.row.pk, findings_json=findings, **asked, **common))
    CurrentVerdict.objects.bulk_create(
        changed, update_conflicts=True, update_fields=_COMPARED, unique_fields=["receipt"]
    )
    Verification.objects.bulk_create(history)
    return len(changed)


def latest_change() -> int | None:
    """Every change of a key history or an anchor queues a recheck, so the newest one dates the facts."""
    latest: int | None = Recheck.objects.aggregate(latest=Max("pk"))["latest"]
    return latest
