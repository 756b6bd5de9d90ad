"""Storing verdicts."""

import json
from collections import Counter
from collections.abc import Callable, Sequence
from typing import NamedTuple, TypeVar

from django.db.models import Max
from django.utils import timezone

from archive.alerts import alert_if_never_issued, alert_turned_bad
from archive.models import CurrentVerdict, Recheck, Verification, anchor_state
from archive.tallies import Counted, add_to_tallies, counted_under, result_counted_under
from archive.tombstones import erased_among
from archive.verifying import Checked
from evidence.report import Report, Verdict
from groundwork.fields import column_text
from groundwork.transactions import write_transaction

Assessed = TypeVar("Assessed")
Stored = TypeVar("Stored")
Changes = Counter[str]
"""How many verdicts changed, by "before>after"."""


class Result(NamedTuple):
    """As much of a report as lists show. It is stored again when any of this changes."""

    verdict: str
    anchor_state: str
    anchor_height: int | None
    kid: str
    codes: str

    @classmethod
    def of(cls, report: Report) -> "Result":
        codes = ",".join(sorted({finding.code for finding in report.findings}))
        return cls(
            report.verdict,
            anchor_state(report.anchor),
            report.anchor.height,
            column_text(report.kid or ""),
            codes,
        )


def assess_then_store(assess: Callable[[], Assessed], store: Callable[[Assessed], Stored]) -> Stored:
    """Verify outside the write lock, yet never store a verdict that a change of facts has overtaken."""
    facts = latest_change()
    assessed = assess()
    with write_transaction():
        return store(assessed if latest_change() == facts else assess())


def latest_change() -> int | None:
    """Every change of a key history or an anchor queues a recheck, so the newest one dates the facts."""
    latest: int | None = Recheck.objects.aggregate(latest=Max("pk"))["latest"]
    return latest


def store_verdicts(
    results: Sequence[Checked], *, actor: str, cause: str, unchanged_too: bool = False
) -> Changes:
    """Add to each receipt's history if its result changed."""
    erased = erased_among([checked.row.digest for checked in results])  # while they were being verified
    results = [checked for checked in results if checked.row.digest not in erased]
    stored = CurrentVerdict.objects.filter(receipt__in=[checked.row.pk for checked in results])
    known = {
        number: (changed_at, Result(*rest))
        for number, changed_at, *rest in stored.values_list("receipt", "changed_at", *Result._fields)
    }
    now = timezone.now()
    asked = {"at": now, "actor": column_text(actor), "cause": column_text(cause)}
    current, history = [], []
    turned_bad: dict[str, Checked] = {}
    changes: Changes = Counter()
    tallies: Counter[Counted] = Counter()
    for checked in results:
        result = Result.of(checked.report)
        changed_at, before = known.get(checked.row.pk, (None, None))
        if result != before or unchanged_too:
            findings = json.dumps([finding.to_json() for finding in checked.report.findings])
            shown = {name: getattr(result, name) for name in ("verdict", "anchor_state", "anchor_height")}
            history.append(Verification(receipt_id=checked.row.pk, findings_json=findings, **asked, **shown))
        if result == before:
            continue
        if before and before.verdict != result.verdict:
            changed_at = now
            changes[f"{before.verdict}>{result.verdict}"] += 1
            if before.verdict == Verdict.AUTHENTIC:
                turned_bad.setdefault(checked.row.issuer, checked)
        current.append(CurrentVerdict(receipt_id=checked.row.pk, changed_at=changed_at, **result._asdict()))
        tallies.update(_counted(result))
        tallies.subtract(_counted(before) if before else ())
        tallies.update(() if before else counted_under(checked.row))
        alert_if_never_issued(checked)
    updated = (*Result._fields, "changed_at")
    CurrentVerdict.objects.bulk_create(
        current, update_conflicts=True, update_fields=updated, unique_fields=["receipt"]
    )
    Verification.objects.bulk_create(history)
    add_to_tallies(tallies)
    for checked in turned_bad.values():
        alert_turned_bad(checked)
    return changes


def _counted(result: Result) -> list[Counted]:
    return result_counted_under(result.verdict, result.anchor_state, result.kid)
