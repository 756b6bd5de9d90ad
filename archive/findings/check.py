"""The integrity check's part: nobody has hidden a finding, closed one unlogged, or changed a review."""

import json
from collections import defaultdict
from collections.abc import Iterator, Sequence

from archive.audit_trail import Action
from archive.findings.flags import miscounted
from archive.models import (
    AuditEvent,
    CurrentVerdict,
    FlaggedReceipt,
    Receipt,
    Review,
    ReviewState,
)
from groundwork.db.bulk import FastIn
from groundwork.db.transactions import write_transaction


def check_reviews(rows: Sequence[Receipt]) -> list[str]:
    if suspect := [row for row, _ in _faults(rows)]:
        with write_transaction():  # one may have been reviewed or erased between two queries
            remaining = Receipt.objects.filter(FastIn("pk", [row.pk for row in suspect])).only("digest")
            return [f"Receipt {row.digest} {fault}." for row, fault in _faults(list(remaining))]
    return []


def check_finding_counts() -> Iterator[str]:
    with write_transaction():
        is_wrong = any(miscounted().values())
    if is_wrong:
        yield "The list of findings does not show the numbers of receipts that they hold. Run `init`."


def _faults(rows: Sequence[Receipt]) -> Iterator[tuple[Receipt, str]]:
    of_them = FastIn("receipt", [row.pk for row in rows])
    failing = set(
        CurrentVerdict.objects.filter(of_them).exclude(reason=None).values_list("receipt", flat=True)
    )
    flags = {flag.receipt_id: flag for flag in FlaggedReceipt.objects.filter(of_them)}
    stored, logged = defaultdict(list), defaultdict(list)
    for each in Review.objects.filter(of_them).order_by("pk"):
        stored[each.receipt_id].append(each)
    events = AuditEvent.objects.filter(
        FastIn("subject", [row.digest for row in rows]), action=Action.RECEIPT_REVIEWED
    )
    for subject, content in events.order_by("pk").values_list("subject", "content"):
        logged[subject].append(json.loads(content)["details"]["review"])
    for row in rows:
        reviews, flag = stored.get(row.pk, []), flags.get(row.pk)
        if [each.facts and each.digest for each in reviews] != logged.get(row.digest, []):
            yield row, "has other reviews in the store than in the log"
        elif flag is None and row.pk in failing:
            yield row, "does not pass, but is in no finding"
        elif flag and flag.state != _state_by(reviews, flag):
            yield row, f"is listed as {flag.state}, which its reviews do not say"


def _state_by(reviews: Sequence[Review], flag: FlaggedReceipt) -> str:
    latest = (reviews[-1].facts if reviews else None) or {}
    return str(latest["state"]) if latest.get("flag") == flag.pk else ReviewState.OPEN
