from collections.abc import Callable
from concurrent.futures import ThreadPoolExecutor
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
    header_named,
    read_block_hash,
    read_tip,
)
from anchoring.endpoints import endpoint, record_answer, record_failure
from anchoring.models import TRACKED, BlockHeader, Endpoint, State
from anchoring.pace import EXPLORER_REQUESTS_AT_ONCE, explorer_due_at, is_paced
from evidence.base.times import DAY, earliest
from evidence.timestamps.headers import Header, Network
from groundwork.clock import now_ms
from groundwork.http import RemoteError, without_credentials
from groundwork.sweeps import SweepBudget
from keys.store.identity import identity

CONFIRMATIONS = 6
_QUORUM = 2
_LATELY = timedelta(hours=1)
PUBLIC_EXPLORERS = ("https://blockstream.info/api", "https://mempool.space/api")

T = TypeVar("T")


def configured_sources(network: Network) -> list[HeaderSource]:
    if settings.ESPLORA is None and settings.BITCOIN_RPC is None:
        return [Esplora(url) for url in PUBLIC_EXPLORERS if network is Network.MAINNET]
    nodes = settings.BITCOIN_RPC or ()
    # A cookie is one node's secret, so no other is shown it.
    owner = next((url for url in nodes if url == without_credentials(url)), None)
    return [
        *map(Esplora, settings.ESPLORA or ()),
        *(BitcoinCore(url, settings.BITCOIN_COOKIE if url == owner else None) for url in nodes),
    ]


def are_enough(answering: int, configured: int) -> bool:
    return answering >= max(1, min(_QUORUM, configured))


def _is_explorer(source: HeaderSource) -> bool:
    return isinstance(source, Esplora)


class ChainUnknown(Exception):
    """Too few sources answered, or not all alike. It has been recorded; try again later."""


class Chain:
    """The chain as all sources that answer agree on it, for the length of one sweep."""

    def __init__(self, budget: SweepBudget) -> None:
        self.network = identity().network
        self._budget = budget
        self._headers: dict[int, Header] = {}
        self._down: set[HeaderSource] = set()
        self._requests = 0

    @property
    def tip(self) -> int:
        return min(self._tips.values())

    def settled_header(self, height: int, at_hand: Header | None = None) -> Header | None:
        """None until the block has enough confirmations."""
        return self.header(height, at_hand) if self.tip - height + 1 >= CONFIRMATIONS else None

    def header(self, height: int, at_hand: Header | None = None) -> Header:
        if height not in self._headers:
            # The hashes first: a source that names another block disagrees, even if it cannot show the header.
            named = set(self._ask_all(lambda source: read_block_hash(source, height)).values())
            if len(named) > 1:
                for server in self._answering().values():
                    record_failure(server, RemoteError(f"The header sources disagree about block {height}."))
                raise ChainUnknown
            [block_hash] = named
            headers = self._ask_all(
                lambda source: header_named(source, block_hash, height, self.network, at_hand),
                requests=0 if at_hand and at_hand.block_hash == block_hash else 1,
            )
            [self._headers[height]] = set(headers.values())
        return self._headers[height]

    def has(self, height: int, header: Header) -> bool | None:
        """None if the sources have not come so far."""
        if 0 <= height <= self.tip:
            return self.header(height, header).raw == header.raw
        # A source that is behind lacks newer blocks. It never lacks one that is much older than its newest.
        is_impossible = height < 0 or header.time_ms < self.header(self.tip).time_ms - DAY
        return False if is_impossible else None

    def may_ask_more(self) -> bool:
        is_limited = not self._budget.forced and is_paced() and any(map(_is_explorer, self._sources))
        return self._budget.has_time() and not (is_limited and self._requests >= EXPLORER_REQUESTS_AT_ONCE)

    def was_not_asked_lately(self) -> bool:
        now = timezone.now()
        answered = (each.answered_at for each in self._sources.values() if not each.failures)
        return any(at and abs(now - at) > _LATELY for at in answered)

    def has_failed(self) -> bool:
        """And is due for another try: one that stays down must not have the others asked at every sweep."""
        return any(each.failures and self._budget.is_due(each.due_at) for each in self._sources.values())

    def record_success(self) -> None:
        if "_tips" not in vars(self):
            return
        known = max(*self._tips.values(), BlockHeader.objects.aggregate(last=Max("height"))["last"] or 0)
        awaited = self._awaited_block()
        for source, server in self._answering().items():
            tip = self._tips[source]
            is_limited = _is_explorer(source) and not self._budget.forced
            due_at = explorer_due_at(server.due_at, self._requests) if is_limited else None
            ends = f"its chain ends at block {tip}"
            if known > tip + CONFIRMATIONS:
                record_answer(server, due_at, f"It is behind: {ends}, and there is a block {known}.")
            elif awaited is not None and awaited > tip:
                remark = f"It may be behind: {ends}, and a proof names block {awaited}. The proof is kept."
                record_answer(server, due_at, remark)
            else:
                record_answer(server, due_at)

    def _awaited_block(self) -> int | None:
        """The lowest that a proof waits for in vain. None if the sources have today's blocks: then it is false."""
        waiting = (model.objects.filter(state=State.ATTESTED, waits_for__gt=self.tip) for model in TRACKED)
        lowest = earliest(*(rows.aggregate(lowest=Min("waits_for"))["lowest"] for rows in waiting))
        if lowest is None or self.network is Network.REGTEST:  # whose blocks bear any date
            return lowest
        return lowest if self.header(self.tip).time_ms < now_ms() - DAY else None

    @cached_property
    def _tips(self) -> dict[HeaderSource, int]:
        due = [server for server in self._sources.values() if self._budget.is_due(server.due_at)]
        is_resting = any(not server.failures and server not in due for server in self._sources.values())
        if is_resting or not are_enough(len(due), len(self._sources)):
            raise ChainUnknown
        self._ask_all(lambda source: check_network(source, self.network))
        return self._ask_all(read_tip)

    @cached_property
    def _sources(self) -> dict[HeaderSource, Endpoint]:
        return {
            source: endpoint(Endpoint.Role.HEADERS, without_credentials(source.url))
            for source in configured_sources(self.network)
        }

    def _answering(self) -> dict[HeaderSource, Endpoint]:
        return {source: server for source, server in self._sources.items() if source not in self._down}

    def _ask_all(self, ask: Callable[[HeaderSource], T], requests: int = 1) -> dict[HeaderSource, T]:
        """A source counts as down only once it has failed in this sweep. Until then it may disagree."""
        self._requests += requests
        with ThreadPoolExecutor() as pool:
            calls = {source: pool.submit(ask, source) for source in self._answering()}
        answers = {}
        for source, call in calls.items():
            try:
                answers[source] = call.result()
            except RemoteError as error:
                record_failure(self._sources[source], error)
                self._down.add(source)
        if not are_enough(len(answers), len(self._sources)):
            raise ChainUnknown
        return answers
