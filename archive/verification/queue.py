"""Verifying in the background: because a key history or an anchor changed, or because someone asked.

The work is cut into ranges, so that any number of workers can each claim one.
"""

from collections import Counter
from collections.abc import Callable, Iterator
from contextlib import suppress
from dataclasses import asdict
from functools import partial
from typing import Any

from django.db.models import Q

from anchoring.models import LogEntry, ReceivedProof
from archive.models import Job, Receipt, Recheck
from archive.receipts.by_issuer import receipts_under
from archive.receipts.filters import Selection, newest_row
from archive.receipts.lookup import READ_ROWS, receipt_batches
from archive.verification.reach import within
from archive.verification.reverify import reverify_batch
from archive.verification.verifier import VERIFIED_COLUMNS
from evidence.key_history.events import THE_ARCHIVE, EventType, NewerRules, statement_of
from evidence.key_history.reach import Reach, reach_of_change, reach_of_look
from evidence.log.entry import RECEIPT_KINDS
from groundwork.clock import now_ms
from groundwork.db.bulk import FastIn, map_on_all_cores
from groundwork.fields import column_text
from groundwork.sweeps import SweepBudget, claim, lease_end
from keys.histories import history_from
from keys.models import KeyEvent, KeysDamaged
from keys.store.describe import describe_event
from keys.store.events import events_of, read_document

RANGE_ROWS = 10_000
# A rotation is not among them: it closes a window only after the last thing that the key signed.
_BEARS_ON_VERDICTS = (
    EventType.SNAPSHOT,
    EventType.LOOK,
    EventType.SNAPSHOT_ACCEPTED,
    EventType.COMPROMISE_DECLARED,
    EventType.OVERLAP_SET,
    EventType.KEY_ENDED,
    EventType.EVENT_RETRACTED,
    EventType.EARLIER_KEYS_IMPORTED,
)


def recheck_issuer(event: KeyEvent, **_: Any) -> None:
    if not event.issuer or event.type not in _BEARS_ON_VERDICTS:
        return
    cause, rows = describe_event(event.facts), _rows_so_far()
    events, before, after = events_of(event.issuer), None, None
    with suppress(KeysDamaged, NewerRules):  # which must not keep an event from being recorded
        before, after = (history_from(some) for some in (events[:-1], events))
    if _is_look(event) and (reach := reach_of_look(before, after, now_ms())):
        # Few receipts, and it comes daily, so one row is enough.
        Recheck.objects.create(
            of=Recheck.Of.ISSUER,
            name=event.issuer,
            end=rows.stop,
            cause=column_text(cause),
            reach=asdict(reach),
        )
    else:
        reach = reach_of_change(before, after, now_ms())
        queue(Recheck.Of.ISSUER, rows, cause, name=event.issuer, reach=reach and asdict(reach))


def _is_look(event: KeyEvent) -> bool:
    is_document = event.type in (EventType.SNAPSHOT, EventType.LOOK)
    return is_document and statement_of(event.facts, read_document).listed is not None


def recheck_proof(proof: ReceivedProof, reason: str, **_: Any) -> None:
    Recheck.objects.create(of=Recheck.Of.PROOF, name=proof.digest, end=_rows_so_far().stop, cause=reason)


def recheck_positions(positions: range, reason: str, **_: Any) -> None:
    queue(Recheck.Of.LOG, positions, reason)


def recheck_all(reason: str, **_: Any) -> None:
    queue(Recheck.Of.RULES, _rows_so_far(), reason)


def queue(of: Recheck.Of, span: range, cause: str, **more: Any) -> None:
    Recheck.objects.bulk_create(
        Recheck(of=of, next=start, end=min(start + RANGE_ROWS, span.stop), cause=column_text(cause), **more)
        for start in range(span.start, span.stop, RANGE_ROWS)
    )


def run_rechecks(budget: SweepBudget) -> None:
    for number in _waiting():
        if budget.has_time():
            _run(number, budget)


def finish_rechecks(advance: Callable[[int], None]) -> None:
    """For a command: all of them now, on all cores."""
    for checked in map_on_all_cores(partial(_run, budget=SweepBudget(forced=True)), _waiting()):
        advance(checked)


def _waiting() -> list[int]:
    """Key changes first: they can turn a verdict bad."""
    waiting = Recheck.objects.filter(done=False).values_list("pk", "of")
    return [number for number, _ in sorted(waiting, key=lambda part: (part[1] != Recheck.Of.ISSUER, part[0]))]


def _run(number: int, budget: SweepBudget) -> int:
    row = Recheck.objects.filter(pk=number, done=False)
    if not (claim(row) or budget.forced) or not (recheck := row.first()):
        return 0
    try:
        _work_through(recheck, budget)
    finally:
        row.update(leased_until=None)
    return recheck.checked


def _rows_so_far() -> range:
    """Receipts that arrive later are judged by the new facts anyway."""
    return range(newest_row() + 1)


def _work_through(recheck: Recheck, budget: SweepBudget) -> None:
    row, changes = Recheck.objects.filter(pk=recheck.pk), Counter(recheck.changes)
    for rows, resume_at in _remaining(recheck):
        if not budget.has_time():
            return
        changes += reverify_batch(rows, recheck.job.actor if recheck.job else THE_ARCHIVE, recheck.cause)[1]
        recheck.checked += len(rows)
        row.update(next=resume_at, checked=recheck.checked, changes=changes, leased_until=lease_end())
    row.update(done=True)


def _remaining(recheck: Recheck) -> Iterator[tuple[list[Receipt], int]]:
    """Each batch, with where to resume once it is stored."""
    if recheck.of == Recheck.Of.LOG:
        for start in range(recheck.next, recheck.end, READ_ROWS):
            end = min(start + READ_ROWS, recheck.end)
            entries = LogEntry.objects.filter(position__gte=start, position__lt=end).values_list(
                "kind", "digest"
            )
            digests = [digest.hex() for kind, digest in entries if kind in RECEIPT_KINDS]
            batches = receipt_batches(Receipt.objects.filter(FastIn("digest", digests)), VERIFIED_COLUMNS)
            yield from ((rows, start) for rows in batches)
            yield [], end
        return
    if isinstance(recheck.job, Job):
        affected = Selection(**recheck.job.selection).receipts()
    elif recheck.of == Recheck.Of.ISSUER:
        affected = receipts_under(recheck.name).filter(
            within(Reach(**recheck.reach)) if recheck.reach else Q()
        )
    elif recheck.of == Recheck.Of.RULES:
        affected = Receipt.objects.all()
    else:
        affected = Receipt.objects.filter(received_proofs__proof__digest=recheck.name)
    for rows in receipt_batches(affected.filter(pk__gte=recheck.next, pk__lt=recheck.end), VERIFIED_COLUMNS):
        yield rows, rows[-1].pk + 1
