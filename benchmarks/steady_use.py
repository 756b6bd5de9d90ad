"""Steady use on a moved clock: a seal every 30 seconds, and calendars that make a transaction in 6 to 12 hours.

The workers' own sweeps run against loopback servers. Everything is counted, and nothing is timed.
"""

import random
from bisect import bisect_left, bisect_right
from collections import defaultdict
from contextlib import ExitStack
from dataclasses import dataclass
from statistics import mean

from django.conf import settings
from django.utils import timezone

from anchorhold.practice.chain import SERVED_AFTER, PracticeChain
from anchoring.log.checkpoints import latest_checkpoint
from anchoring.log.sequencer import sequence_and_checkpoint
from anchoring.models import BlockHeader, Checkpoint, State, Submission
from anchoring.ots.confirm import confirm_attested
from anchoring.ots.submit import submit_latest
from anchoring.ots.upgrade import upgrade_open
from archive.ingest.seal import seal
from benchmarks.measuring import row
from evidence.base.times import DAY, HOUR, SECOND
from evidence.files.seal import FileFacts
from groundwork.sweeps import SweepBudget
from tests.support.faulty_server import FaultyServer
from tests.support.surroundings import MovedClock

MINUTE = 60 * SECOND
_STEP = 30 * SECOND
_BLOCK = 10 * MINUTE


class SlowChain(PracticeChain):
    """Each calendar holds its commitments back until it makes a transaction."""

    def __init__(self) -> None:
        self.held: defaultdict[str, list] = defaultdict(list)
        super().__init__()

    def promise(self, digest: bytes, calendar_url: str) -> bytes:
        with self._lock:
            reply = super().promise(digest, calendar_url)
            self.held[calendar_url].append(self._waiting.pop())
        return reply

    def transact(self, calendar_url: str) -> None:
        self._waiting += self.held.pop(calendar_url, [])


@dataclass
class Transaction:
    height: int
    mined_at: int
    size: int
    """Of the newest checkpoint that it holds."""
    served_at: int | None = None
    confirmed_at: int | None = None


class SteadyUse:
    """Times are milliseconds from the start. The sweeps run once for each seal."""

    def __init__(self, clock: MovedClock, seed: int, calendars: int) -> None:
        self._clock, self._random, self._calendars = clock, random.Random(seed), calendars
        self.transactions: list[Transaction] = []
        self.seals: list[tuple[int, int]] = []
        """When each was made, and the size of the log with it."""
        self.to_calendars: list[list[int]] = [[] for _ in range(calendars)]
        self.to_explorer: list[int] = []

    def run(self, length: int) -> None:
        chain = SlowChain()
        with ExitStack() as stack:
            explorer, *calendars = (
                stack.enter_context(FaultyServer(chain)) for _ in range(self._calendars + 1)
            )
            settings.CALENDARS, settings.ESPLORA = [each.url for each in calendars], [explorer.url]
            # Each calendar is somewhere in its cycle when the archive starts.
            next_at = {each.url: self._random.uniform(0, self._cycle()) for each in calendars}
            start = int(timezone.now().timestamp()) * SECOND
            for now in range(0, length, _STEP):
                self._clock.go_to(start + now)
                if self._random.random() < _STEP / _BLOCK:
                    self._mine(chain, next_at, now)
                self._seal_and_sweep(now)
                servers = zip([explorer, *calendars], [self.to_explorer, *self.to_calendars], strict=True)
                for server, times in servers:
                    times += [now] * (len(server.requests) - len(times))

    def _cycle(self) -> float:
        return self._random.uniform(6 * HOUR, 12 * HOUR)

    def _mine(self, chain: SlowChain, next_at: dict[str, float], now: int) -> None:
        for url in [url for url, at in next_at.items() if at <= now and chain.held[url]]:
            chain.transact(url)
            newest = Submission.objects.filter(calendar=url).latest("pk")
            self.transactions.append(Transaction(chain.tip + 1, now, newest.checkpoint_id))
            next_at[url] = now + self._cycle()
        chain.mine(at_seconds=int(timezone.now().timestamp()))
        for each in self.transactions:
            if chain.tip - each.height + 1 == SERVED_AFTER:
                each.served_at = now

    def _seal_and_sweep(self, now: int) -> None:
        seal(FileFacts("a file", f"{now:064x}", 1), "steady use")
        for sweep in (sequence_and_checkpoint, submit_latest, upgrade_open, confirm_attested):
            sweep(SweepBudget())
        self.seals.append((now, latest_checkpoint().size))
        confirmed = Submission.objects.filter(state=State.CONFIRMED)
        for each in self.served():
            if each.confirmed_at is None and confirmed.filter(height=each.height, checkpoint__gte=each.size):
                each.confirmed_at = now

    def served(self) -> list[Transaction]:
        return [each for each in self.transactions if each.served_at is not None]

    def delays(self) -> list[int]:
        """How much later each seal was confirmed than if it were submitted, and its proof fetched, at once."""
        done = [each for each in self.transactions if each.confirmed_at is not None]
        return [
            min(confirmed) - min(each.served_at for each in done if each.mined_at > made_at)
            for made_at, size in self.seals
            if (confirmed := [each.confirmed_at for each in done if each.size >= size])
        ]


def most_within(times: list[int], span: int) -> int:
    return max((bisect_left(times, at + span) - bisect_left(times, at) for at in times), default=0)


def report(days: float) -> None:
    """Call inside an archive of its own."""
    clock = MovedClock()
    timezone.now = clock.now
    use, to_a_year = SteadyUse(clock, seed=1, calendars=4), 365 / days
    use.run(int(days * DAY))
    row("Requests", "Most at a time", "A year, at this rate")
    busiest = max(use.to_calendars, key=len)
    most = max(most_within(times, DAY) for times in use.to_calendars)
    row("To the busiest calendar", f"{most} a day", f"{len(busiest) * to_a_year:,.0f}")
    most = most_within(use.to_explorer, HOUR)
    row("To the explorer", f"{most} an hour", f"{len(use.to_explorer) * to_a_year:,.0f}")
    row("Stored", "Rows", "Rows a year", "MB a year, without indexes")
    for name, rows, columns in (
        (
            "Confirmed anchors",
            Submission.objects.filter(state=State.CONFIRMED),
            ("calendar", "message", "proof"),
        ),
        ("Block headers", BlockHeader.objects.all(), ("raw",)),
        ("Checkpoints", Checkpoint.objects.all(), ("root", "note")),
    ):
        size, count = (
            sum(len(value) for values in rows.values_list(*columns) for value in values),
            rows.count(),
        )
        row(name, f"{count:,}", f"{count * to_a_year:,.0f}", f"{size * to_a_year / 1e6:,.2f}")
    row("Submissions that still wait", Submission.objects.exclude(state=State.CONFIRMED).count())
    waits = [each.confirmed_at - each.served_at for each in use.served() if each.confirmed_at is not None]
    row(
        "Transactions confirmed",
        len(waits),
        f"at most {max(waits) / MINUTE:g} minutes after they were served",
    )
    delays = sorted(use.delays())
    late = 1 - bisect_right(delays, 15 * MINUTE) / len(delays)
    row(
        "Seals confirmed later by",
        f"{mean(delays) / MINUTE:.1f} minutes on average",
        f"{late:.1%} by over 15",
    )
