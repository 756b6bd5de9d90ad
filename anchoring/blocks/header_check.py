"""Compares stored headers with the sources, a share at a time, so that public explorers are not flooded."""

import secrets
import time
from collections.abc import Callable, Collection, Iterator
from contextlib import suppress

from anchoring.blocks.chain import Chain, ChainUnknown
from anchoring.log.fork_guard import was_upgraded
from anchoring.log.kept_anchors import block_of, kept_anchors, note_agreed
from anchoring.models import BlockHeader
from evidence.timestamps.headers import Header, Network
from groundwork.sweeps import SweepBudget

# One request each, which leaves room for the workers' own under 100 in that hour.
_SHARE = 50
_PAUSE_SECONDS = 0.25


def check_headers(
    decisive: Collection[int], advance: Callable[[int], None], remark: Callable[[str], None]
) -> Iterator[str]:
    """`decisive` are the heights that save a receipt from a theft."""
    stored = list(BlockHeader.objects.all())  # first: each is noted as agreed before it is stored
    kept = kept_anchors()
    agreed = kept.agreed
    # Those that no source is known to have given come first. Among equals chance decides, and no mark in the
    # database: whoever can plant a header could set that too.
    secrets.SystemRandom().shuffle(stored)
    stored.sort(
        key=lambda row: (block_of(row) in agreed, block_of(row) in kept.inherited, row.height not in decisive)
    )
    chain, share, compared = Chain(SweepBudget(forced=True)), stored[:_SHARE], set[int]()
    with suppress(ChainUnknown):
        for row in share:
            holds, is_known = chain.has(row.height, Header(row.raw)), block_of(row) in agreed
            compared |= set() if holds is None else {row.height}
            if holds and not is_known:
                note_agreed(block_of(row))
            if holds is False:
                BlockHeader.objects.filter(height=row.height, raw=row.raw).update(is_disputed=True)
            if holds is False and not is_known:  # otherwise the chain was reorganized
                yield f"The stored header of block {row.height} is not in the sources' chain. `anchor` removes it."
            advance(0)
            time.sleep(_PAUSE_SECONDS if chain.network is Network.MAINNET else 0)
    for row in share if was_upgraded() else ():
        if row.height not in compared and not kept.knows(block_of(row)):
            BlockHeader.objects.filter(height=row.height, raw=row.raw).update(is_disputed=True)
            yield f"The stored header of block {row.height} was never given by a source. `anchor` removes it."
    if len(compared) < len(share):
        remark(
            f"Block headers that could not be compared: {len(share) - len(compared):,}. "
            "A header source is down or behind, or none is configured."
        )
