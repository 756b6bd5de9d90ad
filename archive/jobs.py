"""Long work that a person or a program starts and a worker does: re-verifying a selection, or exporting it."""

import logging
from collections import Counter
from dataclasses import asdict, dataclass
from datetime import timedelta
from pathlib import Path
from typing import Any

from django.conf import settings
from django.utils import timezone

from archive.audit_trail import Action, record_action
from archive.bundles.export import ExportRequest, check_request, export
from archive.events.feed import record_ready_export
from archive.models import Job, Recheck
from archive.receipts.filters import Selection, newest_row
from archive.verification.queue import queue
from evidence.errors import AnchorholdError
from groundwork.db.transactions import write_transaction
from groundwork.fields import column_text
from groundwork.sweeps import SweepBudget, claim, lease_end

logger = logging.getLogger(__name__)

KEEP_BUNDLES = timedelta(days=7)
_ATTEMPTS = 3


@dataclass(frozen=True, slots=True)
class JobProgress:
    done: int
    is_finished: bool
    changes: Counter[str]


def start_reverification(selection: Selection, actor: str) -> Job:
    total = selection.receipts().count()
    with write_transaction():
        job = _create(Job.Kind.REVERIFY, selection, actor, total)
        queue(Recheck.Of.JOB, range(newest_row() + 1), f"Re-verified with others, in job {job.pk}", job=job)
        record_action(
            Action.ARCHIVE_REVERIFIED,
            actor,
            f"job {job.pk}",
            receipts=total,
            scope=selection.for_the_trail(),
        )
    return job


def start_export(request: ExportRequest) -> Job:
    total = check_request(request)
    return _create(Job.Kind.EXPORT, request.selection, request.actor, total, options=_options(request))


def start_export_once(request: ExportRequest) -> Job:
    """A double click gets the job of the first. A finished one is never reused, since verdicts change."""
    with write_transaction():
        same = Job.objects.filter(
            kind=Job.Kind.EXPORT,
            finished_at=None,
            actor=column_text(request.actor),
            selection=asdict(request.selection),
            options=_options(request),
        )
        return same.first() or start_export(request)


def progress_of(job: Job) -> JobProgress:
    if job.kind != Job.Kind.REVERIFY:
        return JobProgress(job.done, job.finished_at is not None, Counter())
    parts = list(job.recheck_set.all())
    changes = sum((Counter(part.changes) for part in parts), Counter[str]())
    return JobProgress(sum(part.checked for part in parts), all(part.done for part in parts), changes)


def bundle_path(job: Job) -> Path:
    return Path(settings.HOME, "exports", f"{job.pk}.zip")


def run_exports(budget: SweepBudget) -> None:
    for job in Job.objects.filter(kind=Job.Kind.EXPORT, finished_at=None).order_by("pk"):
        if budget.has_time() and claim(Job.objects.filter(pk=job.pk, finished_at=None)):
            _build(job)
    expired = timezone.now() - KEEP_BUNDLES
    for path in Path(settings.HOME, "exports").glob("*"):
        if path.stat().st_mtime < expired.timestamp():
            path.unlink(missing_ok=True)


def _options(request: ExportRequest) -> dict[str, Any]:
    return {name: value for name, value in asdict(request).items() if name not in ("selection", "actor")}


def _create(kind: Job.Kind, selection: Selection, actor: str, total: int, **more: Any) -> Job:
    return Job.objects.create(
        kind=kind, selection=asdict(selection), actor=column_text(actor), total=total, **more
    )


def _build(job: Job) -> None:
    row = Job.objects.filter(pk=job.pk)
    row.update(attempts=job.attempts + 1)
    job.done = 0

    def advance(count: int) -> None:
        job.done += count
        row.update(done=job.done, leased_until=lease_end())

    try:
        if job.attempts >= _ATTEMPTS:
            raise AnchorholdError("The worker stopped three times while building this bundle.")
        bundle_path(job).parent.mkdir(mode=0o700, exist_ok=True)
        request = ExportRequest(Selection(**job.selection), job.actor, **job.options)
        result = asdict(export(request, bundle_path(job), advance))
    except (AnchorholdError, OSError) as error:
        logger.error("Export %s failed: %s", job.pk, error)
        result = {"error": str(error)}
    with write_transaction():
        row.update(result=result, finished_at=timezone.now())
        if "error" not in result:
            record_ready_export(job.pk, result["id"])
