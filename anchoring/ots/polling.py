"""Asks calendars to turn one promise into a path to a block. A reply only ever adds to a proof."""

from collections import Counter

from django.utils import timezone
from opentimestamps.core.timestamp import Timestamp

from anchoring.endpoints import endpoint, record_answer, record_failure, record_incident
from anchoring.models import OPEN_STATES, Endpoint, State, Submission, Tracked
from anchoring.ots import calendars
from anchoring.pace import POLLS_AT_ONCE, calendar_rest
from evidence.errors import ProofError
from evidence.timestamps import ots
from groundwork.db.transactions import write_transaction
from groundwork.http import RemoteError
from groundwork.sweeps import SweepBudget, back_off


class NotNow(Exception):
    """The calendar is resting, or the sweep has had its share."""


class PollFailed(NotNow):
    """It has been recorded."""


class Poller:
    """For one sweep. It counts the requests to each calendar, which then rests for so much longer."""

    def __init__(self, budget: SweepBudget) -> None:
        self._budget, self._configured = budget, calendars.configured_calendars()
        self._polls: Counter[str] = Counter()

    def may_ask(self, tracked: Tracked) -> bool:
        return self._budget.has_time() and all(self._is_ready(url) for url, _ in self._promises(tracked))

    def ask(self, tracked: Tracked) -> bool:
        """Whether a calendar had more of its proof."""
        ready = [(url, step) for url, step in self._promises(tracked) if self._is_ready(url)]
        if not (self._budget.has_time() and (ready or self.may_ask(tracked))):
            raise NotNow
        answers = [self._fetch(tracked, url, step) for url, step in ready]
        type(tracked).objects.filter(pk=tracked.pk).update(polls=tracked.polls + 1)
        if answers and all(answer is None for answer in answers):
            raise PollFailed
        return any(answers)

    def let_calendars_rest(self) -> None:
        if self._budget.forced:
            return
        for url, polls in self._polls.items():
            server, rested_at = endpoint(Endpoint.Role.UPGRADE, url), timezone.now() + calendar_rest(polls)
            server.due_at = max(rested_at, back_off(server.failures - 1)) if server.failures else rested_at
            server.save(update_fields=["due_at"])

    def _promises(self, tracked: Tracked) -> list[tuple[str, Timestamp]]:
        stamp = stored_proof(tracked)
        return calendars.allowed_promises(stamp, self._configured) if stamp else []

    def _is_ready(self, url: str) -> bool:
        has_share = self._budget.forced or self._polls[url] < POLLS_AT_ONCE
        return has_share and self._budget.is_due(endpoint(Endpoint.Role.UPGRADE, url).due_at)

    def _fetch(self, tracked: Tracked, url: str, step: Timestamp) -> bool | None:
        """None if the calendar failed."""
        server, before = endpoint(Endpoint.Role.UPGRADE, url), tracked.proof
        self._polls[url] += 1
        try:
            if (upgrade := calendars.fetch_upgrade(url, step.msg)) is not None:
                _merge(tracked, upgrade)
        except RemoteError as error:
            record_failure(server, error)
            return None
        record_answer(server)
        if tracked.proof != before and not isinstance(tracked, Submission):
            self._polls[url] -= 1  # each received proof needs this one request, however many there are
        return upgrade is not None


def stored_proof(tracked: Tracked) -> Timestamp | None:
    """None if it was damaged in the store. A new submission then takes its place in time."""
    try:
        return ots.parse_fragment(tracked.proof, tracked.message)
    except ProofError as error:
        record_incident(tracked.calendar, f"A stored proof of it is unusable. {error}")
        type(tracked).objects.filter(pk=tracked.pk).update(state=State.ABANDONED)
        return None


def _merge(tracked: Tracked, upgrade: Timestamp) -> None:
    with write_transaction():
        stamp = stored_proof(tracked) if tracked.is_still(*OPEN_STATES) else None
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
