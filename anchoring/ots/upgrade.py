"""Chooses which open proofs to ask the calendars for, and gives up those that can add nothing."""

from contextlib import suppress
from datetime import timedelta

from django.db.models import Max, Min, OuterRef, Q, Subquery
from django.utils import timezone

from anchoring.models import OPEN_STATES, TRACKED, ReceivedProof, State, Submission
from anchoring.ots.calendar_line import CalendarLine
from anchoring.ots.polling import NotNow, Poller, PollFailed
from groundwork.sweeps import SweepBudget, back_off

ABANDON_AFTER = timedelta(days=7)
_AGE_TO_WAIT = 1 / 4


def upgrade_open(budget: SweepBudget) -> None:
    poller = Poller(budget)
    try:
        if budget.forced:
            _ask_for_all(poller)
        else:
            _ask_for_submissions(poller)
            _ask_for_received_proofs(poller, budget)
    finally:
        poller.let_calendars_rest()


def _ask_for_all(poller: Poller) -> None:
    for model in TRACKED:
        failing: set[str] = set()
        waiting = model.objects.filter(state__in=OPEN_STATES).order_by("pk")
        for number, calendar in list(waiting.values_list("pk", "calendar")):
            if calendar not in failing and (tracked := model.objects.filter(pk=number).first()):
                try:
                    poller.ask(tracked)
                except PollFailed:
                    failing.add(calendar)
    _abandon_useless(Q())


def _ask_for_submissions(poller: Poller) -> None:
    waiting = Submission.objects.filter(state__in=OPEN_STATES)
    first_of_each = waiting.values("calendar").annotate(first=Min("pk")).values_list("first", flat=True)
    for oldest in list(waiting.filter(pk__in=list(first_of_each))):
        if poller.may_ask(oldest):
            with suppress(NotNow):  # then some that could add an earlier block are not yet asked for
                with suppress(PollFailed):
                    CalendarLine(oldest, poller).poll()
                _abandon_useless(Q(calendar=oldest.calendar))


def _ask_for_received_proofs(poller: Poller, budget: SweepBudget) -> None:
    """They come in no order. The longer one has waited in vain, the further back it goes in the queue."""
    waiting = ReceivedProof.objects.filter(budget.due(), state__in=OPEN_STATES).order_by("due_at", "pk")
    resting: set[str] = set()
    for number, calendar in list(waiting.values_list("pk", "calendar")):
        proof = waiting.filter(pk=number).first() if calendar not in resting and budget.has_time() else None
        if proof is None:
            continue
        try:
            if not poller.ask(proof):
                resting.add(calendar)
        except PollFailed:
            resting.add(calendar)
        except NotNow:
            resting.add(calendar)
            continue
        now = timezone.now()
        due_at = max(back_off(proof.polls), now + (now - proof.submitted_at) * _AGE_TO_WAIT)
        ReceivedProof.objects.filter(pk=number).update(due_at=due_at)


def _abandon_useless(among: Q) -> None:
    old = Submission.objects.filter(
        among, state__in=OPEN_STATES, submitted_at__lt=timezone.now() - ABANDON_AFTER
    )
    confirmed = Submission.objects.filter(state=State.CONFIRMED)
    healed = confirmed.aggregate(size=Max("checkpoint"))["size"] or 0
    old.filter(state=State.PROMISED, checkpoint__lte=healed).update(state=State.ABANDONED)
    # One that names only later blocks could add nothing, even if it were true.
    lowest = confirmed.filter(checkpoint__gte=OuterRef("checkpoint")).order_by("height").values("height")
    old.filter(state=State.ATTESTED, waits_for__gt=Subquery(lowest[:1])).update(state=State.ABANDONED)
