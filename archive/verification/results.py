"""Storing verdicts."""

import json
from collections import Counter
from collections.abc import Callable, Sequence
from datetime import datetime
from functools import lru_cache
from typing import NamedTuple, TypeVar

from django.utils import timezone

from archive.events.feed import record_confirmed_anchors, record_verdict_changes
from archive.findings.flags import Cause, update_flags
from archive.findings.reasons import reason_of
from archive.models import CurrentVerdict, Reason, Recheck, Verification, anchor_state
from archive.receipts.counters import Counted, add_to_tallies, counted_under, result_counted_under
from archive.receipts.tombstones import erased_among
from archive.verification.alerts import alert_if_never_issued, alert_turned_bad
from archive.verification.verifier import Checked
from evidence.anchor import AnchorStatus
from evidence.findings import Code, Finding
from evidence.report import Report, Verdict
from groundwork.db.bulk import FastIn, insert_rows, newest_number, stored_time
from groundwork.db.transactions import write_transaction
from groundwork.fields import column_text
from groundwork.process_pool import wait_for_turn
from keys.issuers.poller import want_look_at

Assessed = TypeVar("Assessed")
Stored = TypeVar("Stored")
Changes = Counter[str]
"""How many verdicts changed, by "before>after"."""


class ListedResult(NamedTuple):
    """As much of a report as lists show. It is stored again when any of this changes."""

    verdict: str
    anchor_state: str
    anchor_height: int | None
    kid: str
    codes: str
    reason: str | None

    @property
    def block(self) -> int | None:
        """The height at which its anchor is confirmed, if it is."""
        return self.anchor_height if self.anchor_state == AnchorStatus.CONFIRMED else None

    @classmethod
    def of(cls, checked: Checked) -> "ListedResult":
        report, reason = checked.report, reason_of(checked.report, checked.history)
        codes = ",".join(sorted({finding.code for finding in report.findings})) if report.findings else ""
        return cls(
            str(report.verdict),
            anchor_state(report.anchor),
            report.anchor.height,
            column_text(report.kid or ""),
            codes,
            reason and reason.value,
        )


def assess_then_store(assess: Callable[[], Assessed], store: Callable[[Assessed], Stored]) -> Stored:
    """Verify outside the write lock, yet never store a verdict that a change of facts has overtaken."""
    facts = facts_version()
    assessed = assess()
    wait_for_turn()
    with write_transaction():
        return store(assessed if facts_version() == facts else assess())


def facts_version() -> int | None:
    """A number that grows whenever a key history or an anchor changes.

    Each such change queues a recheck in its own write transaction (see `archive.apps`). Write transactions
    never overlap and rechecks are never deleted, so the highest row number can only grow, in commit order.
    """
    return newest_number(Recheck)


def differing(results: Sequence[Checked]) -> list[Checked]:
    """Those that lists do not show as they are."""
    stored = CurrentVerdict.objects.filter(FastIn("receipt", [checked.row.id for checked in results]))
    listed = {row[0]: row[1:] for row in stored.values_list("receipt", *ListedResult._fields)}
    return [checked for checked in results if listed.get(checked.row.id) != ListedResult.of(checked)]


def store_verdicts(
    results: Sequence[Checked],
    *,
    actor: str | None,
    cause: str,
    unchanged_too: bool = False,
    are_new: bool = False,
) -> Changes:
    """Add to each receipt's history if its result changed. Without an actor, it is whoever sent each."""
    known: dict[int, tuple[datetime | None, ListedResult]] = {}
    if not are_new:
        erased = erased_among([checked.row.digest for checked in results])  # while they were being verified
        results = [checked for checked in results if checked.row.digest not in erased]
        stored = CurrentVerdict.objects.filter(FastIn("receipt", [checked.row.id for checked in results]))
        rows = stored.values_list("receipt", "changed_at", *ListedResult._fields)
        known = {number: (changed_at, ListedResult(*rest)) for number, changed_at, *rest in rows}
    now = timezone.now()
    at, actor, cause = stored_time(now), None if actor is None else column_text(actor), column_text(cause)
    current, history, changed, confirmed = [], [], [], []
    turned_bad: dict[str, Checked] = {}
    changes: Changes = Counter()
    moves: Counter[tuple[ListedResult | None, ListedResult]] = Counter()
    arrivals: list[Counted] = []
    causes: dict[int, Cause] = {}
    for checked in results:
        result = ListedResult.of(checked)
        changed_at, before = known.get(checked.row.id, (None, None))
        if result.reason or (before and before.reason):
            reason = Reason(result.reason or Reason.PASSES_NOW)
            causes[checked.row.id] = Cause.of(reason, checked.report, checked.history, checked.row.issuer)
        if unchanged_too or not before or result[:-1] != before[:-1]:  # the history does not show the reason
            asked = (at, checked.row.received_from if actor is None else actor, cause)
            history.append((checked.row.id, *result[:3], *asked, _as_json(checked.report.findings)))
        if result == before:
            continue
        if before and before.verdict != result.verdict:
            changed_at = now
            changes[f"{before.verdict}>{result.verdict}"] += 1
            changed.append((checked.row.digest, before.verdict, result.verdict))
            if before.verdict == Verdict.AUTHENTIC:
                turned_bad.setdefault(checked.row.issuer, checked)
        if result.block is not None and (not before or before.block != result.block):
            confirmed.append((checked.row.digest, result.block))
        current.append((checked.row.id, *result, changed_at and stored_time(changed_at)))
        moves[before, result] += 1
        arrivals += () if before else counted_under(checked.row)
        alert_if_never_issued(checked)
    insert_rows(
        CurrentVerdict,
        ("receipt_id", *ListedResult._fields, "changed_at"),
        current,
        "receipt_id" if known else "",
    )
    insert_rows(
        Verification,
        ("receipt_id", *ListedResult._fields[:3], "at", "actor", "cause", "findings_json"),
        history,
    )
    tallies = Counter(arrivals)
    for (before, result), count in moves.items():
        tallies.update(dict.fromkeys(_counted(result), count))
        tallies.subtract(dict.fromkeys(_counted(before) if before else (), count))
    add_to_tallies(tallies)
    update_flags(causes, known)
    record_verdict_changes(changed)
    record_confirmed_anchors(confirmed)
    for checked in turned_bad.values():
        alert_turned_bad(checked)
    if are_new:
        want_look_at(
            {
                each.row.issuer
                for each in results
                if each.report.findings and _may_be_of_a_new_key(each.report)
            }
        )
    return changes


def _may_be_of_a_new_key(report: Report) -> bool:
    """A bad signature too: some issuers give a kid new bytes."""
    codes = (Code.UNKNOWN_KEY, Code.NOT_OBSERVED, Code.BAD_SIGNATURE)
    return bool(report.issuer) and any(map(report.has, codes))


def _counted(result: ListedResult) -> list[Counted]:
    return result_counted_under(result.verdict, result.anchor_state, result.kid)


@lru_cache(maxsize=64)
def _as_json(findings: tuple[Finding, ...]) -> str:
    return json.dumps([finding.to_json() for finding in findings])
