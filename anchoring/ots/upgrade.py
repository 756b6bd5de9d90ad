"""Asks calendars to turn their promises into paths to a block. A reply only ever adds to a proof."""

from datetime import timedelta

from django.db.models import Q
from django.utils import timezone
from opentimestamps.core.timestamp import Timestamp

from anchoring.endpoints import endpoint, record_answer, record_failure, record_incident
from anchoring.models import OPEN_STATES, TRACKED, Endpoint, State, Submission, Tracked
from anchoring.ots import calendars
from evidence.errors import ProofError
from evidence.timestamps import ots
from groundwork.db.transactions import write_transaction
from groundwork.http import RemoteError
from groundwork.sweeps import SweepBudget, back_off

ABANDON_AFTER = timedelta(days=7)


def upgrade_open(budget: SweepBudget) -> None:
    configured = calendars.configured_calendars()
    for model in TRACKED:
        resting: set[str] = set()
        waiting = model.objects.filter(budget.due(), state__in=OPEN_STATES).order_by("pk")
        for number, calendar in list(waiting.values_list("pk", "calendar")):
            tracked = (
                model.objects.filter(pk=number).first()
                if calendar not in resting and budget.has_time()
                else None
            )
            if tracked and not _poll(tracked, configured, budget):
                resting.add(calendar)


def stored_proof(tracked: Tracked) -> Timestamp | None:
    """None if it was damaged in the store. A new submission then takes its place in time."""
    try:
        return ots.parse_fragment(tracked.proof, tracked.message)
    except ProofError as error:
        record_incident(tracked.calendar, f"A stored proof of it is unusable. {error}")
        type(tracked).objects.filter(pk=tracked.pk).update(state=State.ABANDONED)
        return None


def _poll(tracked: Tracked, configured: list[str], budget: SweepBudget) -> bool:
    """Whether this calendar's newer commitments are worth asking for in the same sweep."""
    stamp = stored_proof(tracked)
    go_on = True
    for url, step in calendars.allowed_promises(stamp, configured) if stamp else []:
        server = endpoint(Endpoint.Role.UPGRADE, url)
        if not budget.is_due(server.due_at):
            go_on = False
            continue
        try:
            upgrade = calendars.fetch_upgrade(url, step.msg)
            if upgrade is not None:
                _merge(tracked, upgrade)
        except RemoteError as error:
            record_failure(server, error)
            go_on = False
        else:
            record_answer(server)
            go_on = go_on and (upgrade is not None or budget.forced)
    _schedule_next(tracked)
    return go_on


def _merge(tracked: Tracked, upgrade: Timestamp) -> None:
    with write_transaction():
        tracked.refresh_from_db()
        stamp = stored_proof(tracked) if tracked.state in OPEN_STATES else None
        if stamp is None:
            return
        for _, step in ots.promises(stamp):
            if step.msg == upgrade.msg:
                step.merge(upgrade)
        before = tracked.proof
        tracked.proof = calendars.storable(stamp, behind_log=isinstance(tracked, Submission))
        if ots.blocks_named(stamp):
            tracked.state = State.ATTESTED
        if tracked.proof != before:
            tracked.waits_for = None
        tracked.save(update_fields=["proof", "state", "waits_for"])


def _schedule_next(tracked: Tracked) -> None:
    row = type(tracked).objects.filter(pk=tracked.pk)
    row.update(polls=tracked.polls + 1, due_at=back_off(tracked.polls))
    if isinstance(tracked, Submission) and tracked.submitted_at < timezone.now() - ABANDON_AFTER:
        healed = Submission.objects.filter(state=State.CONFIRMED, checkpoint__gte=tracked.checkpoint_id)
        if lowest := healed.order_by("height").first():
            # One that names only later blocks could add nothing, even if it were true.
            useless = Q(state=State.PROMISED) | Q(state=State.ATTESTED, waits_for__gt=lowest.height or 0)
            row.filter(useless).update(state=State.ABANDONED)
