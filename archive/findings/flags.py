"""Keeping the findings in step with the verdicts. Call inside the write transaction that stores those."""

from collections import Counter
from collections.abc import Container, Iterable, Mapping
from functools import lru_cache
from typing import NamedTuple

from django.db.models import Count, F, QuerySet
from django.utils import timezone

from archive.findings.reasons import UNDECIDED
from archive.models import FindingTally, FlaggedReceipt, Reason, Receipt, Review, ReviewState
from evidence.base.canonical import canonicalize
from evidence.base.encoding import sha256
from evidence.key_history.windows import KeyHistory
from evidence.report import Report
from groundwork.db.bulk import FastIn, insert_rows, stored_time
from groundwork.fields import column_text

# For other reasons the key is a forger's choice, and each forgery would be a finding of its own.
_OF_ONE_KEY = (Reason.STOLEN_KEY, Reason.NEVER_ISSUED, Reason.BACKDATED, Reason.RETIRED_KEY)
_FOR_WANT_OF_KEYS = UNDECIDED | {Reason.UNKNOWN_KEY}

Bucket = tuple[str, str, str]
"""A finding, a state and an assignee."""


class Cause(NamedTuple):
    reason: Reason
    issuer: str
    public_key: str = ""
    kid: str = ""
    """Only to show: a key may have had several."""

    @classmethod
    def of(cls, reason: Reason, report: Report, history: object, listed_issuer: str) -> "Cause":
        """Tenants that share a key history share its findings."""
        issuer = (isinstance(history, KeyHistory) and history.issuer) or report.issuer or listed_issuer
        if reason in _OF_ONE_KEY and (key := report.public_key):
            return cls(
                reason, column_text(issuer), key.hex(), column_text(report.kid or key.fingerprint[:16])
            )
        return cls(reason, column_text(issuer))

    @property
    def finding(self) -> str:
        return _name(self.reason.value, self.issuer, self.public_key)


@lru_cache(maxsize=256)
def _name(*parts: str) -> str:
    return sha256(canonicalize(list(parts))).hex()[:32]


def update_flags(causes: Mapping[int, Cause], known: Container[int]) -> None:
    """By receipt row: those that do not pass, and those that did not before. A new cause opens it again.

    Only the `known` rows were stored before.
    """
    flags = {flag.receipt_id: flag for flag in _flags_of(number for number in causes if number in known)}
    moved = {
        number: cause
        for number, cause in causes.items()
        if (
            flags[number].finding != cause.finding
            if number in flags
            else cause.reason is not Reason.PASSES_NOW
        )
    }
    if not moved:
        return
    settled = _settled_by_new_keys(moved, flags)
    now, rows = stored_time(timezone.now()), []
    changes: Counter[Bucket] = Counter()
    for number, cause in moved.items():
        if old := flags.get(number):
            changes[bucket_of(old)] -= 1
        if number not in settled:
            assignee, reference = (old.assignee, old.reference) if old else ("", "")
            lacks_keys = cause.reason in _FOR_WANT_OF_KEYS and (old is None or old.only_lacked_keys)
            rows.append((number, cause.finding, now, lacks_keys, ReviewState.OPEN.value, assignee, reference))
            changes[cause.finding, ReviewState.OPEN.value, assignee] += 1
    _flags_of(moved.keys() & flags.keys()).delete()
    insert_rows(
        FlaggedReceipt,
        ("receipt_id", "finding", "opened_at", "only_lacked_keys", "state", "assignee", "reference"),
        rows,
    )
    add_to_findings(changes, {cause.finding: cause for cause in moved.values()})


def forget_findings(row: Receipt) -> None:
    """For an erasure."""
    Review.objects.filter(receipt=row).delete()
    if flag := FlaggedReceipt.objects.filter(receipt=row).first():
        add_to_findings(Counter({bucket_of(flag): -1}))
        flag.delete()


def bucket_of(flag: FlaggedReceipt) -> Bucket:
    return flag.finding, flag.state, flag.assignee


def add_to_findings(changes: Counter[Bucket], causes: Mapping[str, Cause] | None = None) -> None:
    """`causes` describes any finding that may be new."""
    now = timezone.now()
    for (finding, state, assignee), change in changes.items():
        bucket = {"finding": finding, "state": state, "assignee": assignee}
        if not change or FindingTally.objects.filter(**bucket).update(
            count=F("count") + change, changed_at=now
        ):
            continue
        cause = (causes or {}).get(finding)
        reason, issuer, key = (cause.reason, cause.issuer, cause.kid) if cause else _description_of(finding)
        FindingTally.objects.create(
            count=change, changed_at=now, reason=reason, issuer=issuer, key=key, **bucket
        )
    FindingTally.objects.filter(FastIn("finding", {bucket[0] for bucket in changes}), count=0).delete()


def miscounted() -> Counter[Bucket]:
    """What the tallies lack. Only damage makes that anything."""
    columns = ("finding", "state", "assignee")
    counted = FlaggedReceipt.objects.values_list(*columns).annotate(Count("pk")).order_by()
    lacking = Counter({row[:3]: row[3] for row in counted})
    lacking.subtract({row[:3]: row[3] for row in FindingTally.objects.values_list(*columns, "count")})
    return lacking


def _description_of(finding: str) -> tuple[str, str, str]:
    if known := FindingTally.objects.filter(finding=finding).values_list("reason", "issuer", "key").first():
        return known
    flags = FlaggedReceipt.objects.filter(finding=finding)
    reason, issuer = flags.values_list("receipt__current__reason", "receipt__issuer").first() or (None, "")
    return reason or Reason.PASSES_NOW, issuer, ""


def _flags_of(numbers: Iterable[int]) -> QuerySet[FlaggedReceipt]:
    return FlaggedReceipt.objects.filter(FastIn("receipt", numbers))


def _settled_by_new_keys(moved: Mapping[int, Cause], flags: Mapping[int, FlaggedReceipt]) -> set[int]:
    """A receipt that only waited for its issuer's keys needs no review, unless someone has begun one."""
    waited = {
        number
        for number, cause in moved.items()
        if cause.reason is Reason.PASSES_NOW and flags[number].only_lacked_keys
    }
    return waited.difference(
        Review.objects.filter(FastIn("receipt", waited)).values_list("receipt", flat=True)
    )
