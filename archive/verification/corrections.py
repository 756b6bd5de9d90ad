"""After an upgrade that corrects the rules of the verdict, every receipt is verified again."""

from collections.abc import Iterator
from dataclasses import dataclass

from django.db.models import F, OuterRef, Subquery

from archive.models import Recheck, Verification
from archive.receipts.filters import newest_row
from archive.verification.queue import queue
from groundwork.db.transactions import write_transaction

CORRECTED_IN = "0.2.0"
"""The last version that corrected a fault in the verdict."""
CAUSE = f"Version {CORRECTED_IN} corrected the rules"


@dataclass(frozen=True, slots=True)
class CorrectedVerdict:
    id: str
    issuer: str
    before: str
    after: str
    findings: str


def queue_correction() -> int:
    """Once for each archive. Returns how many receipts it had by then, at most."""
    parts = Recheck.objects.filter(of=Recheck.Of.RULES, name=CORRECTED_IN)
    with write_transaction():
        if not parts.exists():
            queue(Recheck.Of.RULES, range(newest_row() + 1), CAUSE, name=CORRECTED_IN, done=not newest_row())
    return max(part.end for part in parts) - 1


def corrected_verdicts() -> Iterator[CorrectedVerdict]:
    earlier = Verification.objects.filter(receipt=OuterRef("receipt"), pk__lt=OuterRef("pk")).order_by("-pk")
    results = Verification.objects.filter(cause=CAUSE).annotate(
        before=Subquery(earlier.values("verdict")[:1]),
        digest=F("receipt__digest"),
        issuer=F("receipt__issuer"),
    )
    for result in results.exclude(before=F("verdict")).order_by("receipt").iterator():
        findings = " ".join(finding["message"] for finding in result.findings)
        yield CorrectedVerdict(result.digest, result.issuer, result.before, result.verdict, findings)
