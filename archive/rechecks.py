"""Verdicts follow the facts: a changed key history or anchor queues its receipts to be verified again."""

from collections.abc import Callable, Iterator
from typing import Any

from django.db.models import Max

from anchoring.models import LogEntry
from archive.lookup import RECEIPT_KINDS, receipt_batches
from archive.models import Receipt, Recheck
from archive.reverify import reverify_batch
from groundwork.batches import BATCH_ROWS
from groundwork.sweeps import Pace
from keys.models import KeyEvent

_ACTOR = "the archive"


def recheck_issuer(event: KeyEvent, **_: Any) -> None:
    last = Receipt.objects.aggregate(last=Max("pk"))["last"] or 0
    Recheck.objects.create(issuer=event.issuer, end=last + 1, cause="The issuer's key history changed")


def recheck_positions(positions: range, reason: str, **_: Any) -> None:
    Recheck.objects.create(next=positions.start, end=positions.stop, cause=reason)


def run_rechecks(pace: Pace, advance: Callable[[int], None] = lambda _: None) -> None:
    # Key changes first: they can turn a verdict bad.
    for recheck in sorted(Recheck.objects.filter(done=False), key=lambda job: (not job.issuer, job.pk)):
        job = Recheck.objects.filter(pk=recheck.pk)
        for rows, resume_at in _remaining(recheck):
            if not pace.has_time():
                return
            reverify_batch(rows, _ACTOR, recheck.cause)
            job.update(next=resume_at)
            advance(len(rows))
        job.update(done=True)


def _remaining(recheck: Recheck) -> Iterator[tuple[list[Receipt], int]]:
    """Each batch, with where to resume once it is stored."""
    if recheck.issuer:
        affected = Receipt.objects.filter(issuer=recheck.issuer, pk__gte=recheck.next, pk__lt=recheck.end)
        for rows in receipt_batches(affected):
            yield rows, rows[-1].pk + 1
        return
    for start in range(recheck.next, recheck.end, BATCH_ROWS):
        end = min(start + BATCH_ROWS, recheck.end)
        entries = LogEntry.objects.filter(position__gte=start, position__lt=end, kind__in=RECEIPT_KINDS)
        digests = [digest.hex() for digest in entries.values_list("digest", flat=True)]
        for rows in receipt_batches(Receipt.objects.filter(digest__in=digests)):
            yield rows, start
        yield [], end
