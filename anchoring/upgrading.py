"""Asks calendars to turn their promises into paths to a block. A reply only ever adds to a proof."""

from datetime import timedelta

from django.utils import timezone
from opentimestamps.core.timestamp import Timestamp

from anchoring import calendars
from anchoring.endpoints import endpoint, record_answer, record_failure, record_incident
from anchoring.models import OPEN_STATES, Endpoint, Submission
from evidence import ots
from evidence.errors import ProofError
from groundwork.http import RemoteError
from groundwork.sweeps import Pace, back_off
from groundwork.transactions import write_transaction

ABANDON_AFTER = timedelta(days=7)


def upgrade_open(pace: Pace) -> None:
    configured = calendars.configured_calendars()
    resting: set[str] = set()
    waiting = Submission.objects.filter(state__in=OPEN_STATES).order_by("checkpoint", "pk")
    for number, calendar, due_at in list(waiting.values_list("pk", "calendar", "due_at")):
        if calendar not in resting and pace.is_due(due_at) and pace.has_time():
            submission = Submission.objects.select_related("checkpoint").get(pk=number)
            if not _poll(submission, configured, pace):
                resting.add(calendar)


def stored_proof(submission: Submission) -> Timestamp | None:
    """None if it was damaged in the store. A new submission then takes its place in time."""
    try:
        return ots.parse_fragment(submission.proof, submission.checkpoint.commitment)
    except ProofError as error:
        record_incident(
            submission.calendar, f"Its stored proof of {submission.checkpoint} is unusable. {error}"
        )
        Submission.objects.filter(pk=submission.pk).update(state=Submission.State.ABANDONED)
        return None


def _poll(submission: Submission, configured: list[str], pace: Pace) -> bool:
    """Whether this calendar's newer commitments are worth asking for in the same sweep."""
    stamp = stored_proof(submission)
    go_on = True
    for url, step in calendars.allowed_promises(stamp, configured) if stamp else []:
        server = endpoint(Endpoint.Role.UPGRADE, url)
        if not pace.is_due(server.due_at):
            return False
        try:
            upgrade = calendars.fetch_upgrade(url, step.msg)
            if upgrade is not None:
                _merge(submission, upgrade)
        except RemoteError as error:
            record_failure(server, error)
            go_on = False
        else:
            record_answer(server)
            go_on = go_on and (upgrade is not None or pace.forced)
    _schedule_next(submission)
    return go_on


def _merge(submission: Submission, upgrade: Timestamp) -> None:
    with write_transaction():
        submission.refresh_from_db()
        stamp = stored_proof(submission) if submission.state in OPEN_STATES else None
        if stamp is None:
            return
        for _, step in ots.promises(stamp):
            if step.msg == upgrade.msg:
                step.merge(upgrade)
        submission.proof = calendars.storable(stamp)
        if ots.blocks_named(stamp):
            submission.state = Submission.State.ATTESTED
        submission.save(update_fields=["proof", "state"])


def _schedule_next(submission: Submission) -> None:
    row = Submission.objects.filter(pk=submission.pk)
    row.update(polls=submission.polls + 1, due_at=back_off(submission.polls))
    if submission.submitted_at < timezone.now() - ABANDON_AFTER:
        healed = Submission.objects.filter(
            state=Submission.State.CONFIRMED, checkpoint__gte=submission.checkpoint_id
        )
        if healed.exists():
            row.filter(state=Submission.State.PROMISED).update(state=Submission.State.ABANDONED)
