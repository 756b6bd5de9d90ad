from collections.abc import Callable
from datetime import timedelta
from functools import cached_property
from typing import TypeVar

from django.conf import settings
from django.db.models import Max, Min
from django.utils import timezone

from anchoring.blocks.header_sources import (
    BitcoinCore,
    Esplora,
    HeaderSource,
    check_network,
    read_header,
    read_tip,
)
from anchoring.endpoints import endpoint, record_answer, record_failure
from anchoring.models import TRACKED, BlockHeader, Endpoint, State
from evidence.base.times import DAY, earliest
from evidence.timestamps.headers import Header, Network
from groundwork.clock import now_ms
from groundwork.http import RemoteError, without_credentials
from groundwork.sweeps import SweepBudget
from keys.store.identity import identity

CONFIRMATIONS = 6
_LATELY = timedelta(hours=1)
PUBLIC_EXPLORERS = ("https://blockstream.info/api", "https://mempool.space/api")

T = TypeVar("T")


def configured_sources(network: Network) -> list[HeaderSource]:
    if settings.ESPLORA is None and settings.BITCOIN_RPC is None:
        return [Esplora(url) for url in PUBLIC_EXPLORERS if network is Network.MAINNET]
    return [*map(Esplora, settings.ESPLORA or ()), *map(BitcoinCore, settings.BITCOIN_RPC or ())]


class ChainUnknown(Exception):
    """The sources did not all answer alike. It has been recorded; try again later."""


class Chain:
    """The chain as all configured sources agree on it, for the length of one sweep."""

    def __init__(self, budget: SweepBudget) -> None:
        self.network = identity().network
        self._budget = budget
        self._headers: dict[int, Header] = {}

    @property
    def tip(self) -> int:
        return min(self._tips)

    def settled_header(self, height: int) -> Header | None:
        """None until the block has enough confirmations."""
        return self.header(height) if self.tip - height + 1 >= CONFIRMATIONS else None

    def header(self, height: int) -> Header:
        if height not in self._headers:
            answers = set(self._ask_all(lambda source: read_header(source, height, self.network)))
            if len(answers) > 1:
                for _, server in self._sources:
                    record_failure(server, RemoteError(f"The header sources disagree about block {height}."))
                raise ChainUnknown
            self._headers[height] = answers.pop()
        return self._headers[height]

    def has(self, height: int, header: Header) -> bool | None:
        """None if the sources have not come so far."""
        if 0 <= height <= self.tip:
            return self.header(height).raw == header.raw
        # A source that is behind lacks newer blocks. It never lacks one that is much older than its newest.
        is_impossible = height < 0 or header.time_ms < self.header(self.tip).time_ms - DAY
        return False if is_impossible else None

    def was_not_asked_lately(self) -> bool:
        now = timezone.now()
        return any(each.answered_at and abs(now - each.answered_at) > _LATELY for _, each in self._sources)

    def has_failed(self) -> bool:
        return any(server.failures for _, server in self._sources)

    def record_success(self) -> None:
        if "_tips" not in vars(self):
            return
        known = max(*self._tips, BlockHeader.objects.aggregate(last=Max("height"))["last"] or 0)
        awaited = self._awaited_block()
        for (_, server), tip in zip(self._sources, self._tips, strict=True):
            ends = f"its chain ends at block {tip}"
            if known > tip + CONFIRMATIONS:
                record_answer(server, remark=f"It is behind: {ends}, and there is a block {known}.")
            elif awaited is not None and awaited > tip:
                remark = f"It may be behind: {ends}, and a proof names block {awaited}. The proof is kept."
                record_answer(server, remark=remark)
            else:
                record_answer(server)

    def _awaited_block(self) -> int | None:
        """The lowest that a proof waits for in vain. None if the sources have today's blocks: then it is false."""
        waiting = (model.objects.filter(state=State.ATTESTED, waits_for__gt=self.tip) for model in TRACKED)
        lowest = earliest(*(rows.aggregate(lowest=Min("waits_for"))["lowest"] for rows in waiting))
        if lowest is None or self.network is Network.REGTEST:  # whose blocks bear any date
            return lowest
        return lowest if self.header(self.tip).time_ms < now_ms() - DAY else None

    @cached_property
    def _tips(self) -> list[int]:
        self._ask_all(lambda source: check_network(source, self.network))
        return self._ask_all(read_tip)

    @cached_property
    def _sources(self) -> list[tuple[HeaderSource, Endpoint]]:
        sources = configured_sources(self.network)
        return [
            (source, endpoint(Endpoint.Role.HEADERS, without_credentials(source.url))) for source in sources
        ]

    def _ask_all(self, ask: Callable[[HeaderSource], T]) -> list[T]:
        if not self._sources or not all(self._budget.is_due(server.due_at) for _, server in self._sources):
            raise ChainUnknown
        answers = []
        for source, server in self._sources:
            try:
                answers.append(ask(source))
            except RemoteError as error:
                record_failure(server, error)
                raise ChainUnknown from error
        return answers
