"""Verdicts follow the facts: a changed key history or anchor queues its receipts to be verified again."""

from collections.abc import Callable, Iterator
from typing import Any

from django.db.models import Max

from anchoring.models import LogEntry, OutsideProof
from archive.lookup import RECEIPT_KINDS, receipt_batches
from archive.models import Receipt, Recheck
from archive.reverify import reverify_batch
from evidence.key_events import EventType
from groundwork.batches import BATCH_ROWS
from groundwork.fields import column_text
from groundwork.sweeps import Pace
from keys.models import KeyEvent
from keys.wording import describe_event

_ACTOR = "the archive"
# A rotation is not among them: it closes a window only after the last thing that the key signed.
_BEARS_ON_VERDICTS = (
    EventType.SNAPSHOT,
    EventType.SNAPSHOT_ACCEPTED,
    EventType.COMPROMISE_DECLARED,
    EventType.OVERLAP_SET,
    EventType.EARLIER_KEYS_IMPORTED,
)


def recheck_issuer(event: KeyEvent, **_: Any) -> None:
    if event.issuer and event.type in _BEARS_ON_VERDICTS:
        cause = column_text(describe_event(event.facts))
        Recheck.objects.create(of=Recheck.Of.ISSUER, name=event.issuer, end=_rows_so_far(), cause=cause)


def recheck_proof(proof: OutsideProof, reason: str, **_: Any) -> None:
    Recheck.objects.create(of=Recheck.Of.PROOF, name=proof.digest, end=_rows_so_far(), cause=reason)


def recheck_positions(positions: range, reason: str, **_: Any) -> None:
    Recheck.objects.create(of=Recheck.Of.LOG, next=positions.start, end=positions.stop, cause=reason)


def _rows_so_far() -> int:
    """Receipts that arrive later are judged by the new facts anyway."""
    return int(Receipt.objects.aggregate(last=Max("pk"))["last"] or 0) + 1


def run_rechecks(pace: Pace, advance: Callable[[int], None] = lambda _: None) -> None:
    # Key changes first: they can turn a verdict bad.
    for recheck in sorted(
        Recheck.objects.filter(done=False), key=lambda job: (job.of != Recheck.Of.ISSUER, job.pk)
    ):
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
    if recheck.of != Recheck.Of.LOG:
        field = "issuer" if recheck.of == Recheck.Of.ISSUER else "received_proofs__proof__digest"
        affected = Receipt.objects.filter(**{field: recheck.name}, pk__gte=recheck.next, pk__lt=recheck.end)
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
