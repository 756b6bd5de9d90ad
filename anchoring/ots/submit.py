"""Hands the newest checkpoint to every calendar. It covers all earlier ones, so they need no turn."""

from concurrent.futures import ThreadPoolExecutor, as_completed
from datetime import timedelta

from django.utils import timezone

from anchoring.endpoints import endpoint, record_answer, record_failure
from anchoring.log.checkpoints import CheckpointChecker, latest_checkpoint
from anchoring.models import Endpoint, State, Submission
from anchoring.ots import calendars
from anchoring.pace import submit_interval
from groundwork.http import RemoteError
from groundwork.sweeps import SweepBudget, back_off

# Transactions can be 12 hours apart. After this long, the calendar may have lost the commitment.
RESUBMIT_AFTER = timedelta(hours=24)


def submit_latest(budget: SweepBudget) -> None:
    checkpoint = latest_checkpoint()
    if checkpoint is None or checkpoint.submission_set.filter(state=State.CONFIRMED).exists():
        return
    configured = calendars.configured_calendars()
    recent = checkpoint.submission_set.filter(submitted_at__gt=timezone.now() - RESUBMIT_AFTER)
    holding = set(recent.values_list("calendar", flat=True))
    servers = [endpoint(Endpoint.Role.SUBMIT, url) for url in configured if url not in holding]
    servers = [server for server in servers if budget.is_due(server.due_at)]
    if not servers:
        return
    CheckpointChecker().check(checkpoint)

    with ThreadPoolExecutor(len(servers)) as pool:
        calls = {
            pool.submit(calendars.submit, server.url, checkpoint.commitment, configured): server
            for server in servers
        }
        for call in as_completed(calls):
            server = calls[call]
            try:
                proof = call.result()
            except RemoteError as error:
                record_failure(server, error)
                continue
            now = timezone.now()
            Submission.objects.create(
                checkpoint=checkpoint,
                message=checkpoint.commitment,
                calendar=server.url,
                proof=proof,
                submitted_at=now,
                due_at=back_off(0),
            )
            record_answer(server, now + submit_interval())
