"""One calendar's submissions, oldest first, and which of them are worth asking for.

A calendar puts all that it holds into one transaction. So the submissions between two that are in the same block
are in it too, and halving finds the newest in each block, which covers the rest.
"""

from collections.abc import Iterator
from datetime import timedelta
from itertools import pairwise
from typing import NamedTuple

from django.utils import timezone

from anchoring.models import State, Submission
from anchoring.ots.polling import Poller, stored_proof
from anchoring.pace import calendar_rest, submit_interval
from evidence.timestamps import ots
from groundwork.batches import batched
from groundwork.db.bulk import FastIn

_ROUNDS_BETWEEN_EXTRAS = 3
# Two hours: a block has its six confirmations by then.
_RESTS_UNTIL_SERVED = 12
_SURELY_SERVED = timedelta(days=1)


class _Gap(NamedTuple):
    """Submissions that we know nothing of, between two that are in these blocks. None is a 404."""

    before: int | None
    numbers: list[int]
    after: int | None


class CalendarLine:
    def __init__(self, oldest_open: Submission, poller: Poller) -> None:
        self._poller = poller
        self._rows = (
            Submission.objects.filter(calendar=oldest_open.calendar, pk__gte=oldest_open.pk)
            .exclude(state=State.ABANDONED)
            .order_by("pk")
        )
        self._numbers: list[int] = []
        self._blocks: dict[int, int | None] = {}
        self._asked: set[int] = set()
        for row in self._rows.only("state", "height", "waits_for", "overtaken_at"):
            self._numbers.append(row.pk)
            if row.state == State.CONFIRMED:
                self._blocks[row.pk] = row.height
            elif row.state == State.ATTESTED and row.waits_for is None:
                self._blocks[row.pk] = _lowest_block(self._rows.filter(pk=row.pk).first())
            elif row.overtaken_at:
                self._blocks[row.pk] = None

    def poll(self) -> None:
        """Raises NotNow if it is cut short. The next round goes on from what is stored."""
        try:
            waiting = self._waiting()
            first = self._ask(waiting[0]) if waiting else None
            turn = first.polls % _ROUNDS_BETWEEN_EXTRAS if first else None
            if turn == 0 and self._blocks[waiting[0]] is None:
                self._look_past_a_loss()
            self._find_ends_of_blocks()
            if turn in (1, None):
                self._ask_one_that_was_passed_over()
        finally:
            self._store_what_follows()

    def _look_past_a_loss(self) -> None:
        """A lost commitment gets the same 404 as one that waits. Only a later one's proof tells them apart."""
        ages = {
            _RESTS_UNTIL_SERVED * calendar_rest(),
            _RESTS_UNTIL_SERVED * submit_interval(),
            _SURELY_SERVED,
        }
        for age in sorted(ages):
            newest = self._rows.filter(submitted_at__lte=timezone.now() - age).last()
            is_unknown = newest and newest.pk in self._numbers and newest.pk not in self._blocks
            if newest and is_unknown and self._ask(newest.pk) and self._blocks[newest.pk] is not None:
                return

    def _find_ends_of_blocks(self) -> None:
        """The newest first, since it confirms the most."""
        while gaps := [gap.numbers for gap in self._gaps() if gap.before != gap.after]:
            self._ask(gaps[-1][len(gaps[-1]) // 2])

    def _ask_one_that_was_passed_over(self) -> None:
        """It may yet turn up, and in an earlier block."""
        overtaken = self._rows.filter(state=State.PROMISED, overtaken_at__isnull=False).last()
        passed = self._rows.filter(state=State.PROMISED, pk__lte=overtaken.pk if overtaken else 0)
        if row := passed.exclude(pk__in=self._asked).order_by("polls", "-pk").first():
            self._ask(row.pk)

    def _ask(self, number: int) -> Submission | None:
        row = self._rows.filter(pk=number).first()
        self._blocks[number] = _lowest_block(row) if row and self._poller.ask(row) else None
        self._asked.add(number)
        return row

    def _waiting(self) -> list[int]:
        last_known = max(self._blocks, default=0)
        return [number for number in self._numbers if number > last_known]

    def _gaps(self) -> Iterator[_Gap]:
        known = [
            (at, self._blocks[number]) for at, number in enumerate(self._numbers) if number in self._blocks
        ]
        for (start, before), (end, after) in pairwise([(-1, None), *known, (len(self._numbers), None)]):
            if numbers := self._numbers[start + 1 : end]:
                yield _Gap(before, numbers, after)

    def _store_what_follows(self) -> None:
        promised = self._rows.filter(state=State.PROMISED)
        last_in_a_block = max(
            (number for number, block in self._blocks.items() if block is not None), default=0
        )
        promised.filter(pk__in=self._asked, pk__lt=last_in_a_block).update(overtaken_at=timezone.now())
        for gap in self._gaps():
            if gap.before is not None and gap.before == gap.after:
                for numbers in batched(gap.numbers):
                    promised.filter(FastIn("pk", numbers)).delete()


def _lowest_block(row: Submission | None) -> int | None:
    stamp = stored_proof(row) if row else None
    return min((height for height, _ in ots.blocks_named(stamp)), default=None) if stamp else None
