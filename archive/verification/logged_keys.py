"""Which key events the log holds for each issuer.

An entry does not say whose event it is, so all must be read to be sure of one issuer's. A process does that once.
What it remembers is fixed by signed hashes: changing the database afterwards cannot make it forget a theft.
"""

import threading
from collections import defaultdict
from collections.abc import Collection, Iterable, Mapping
from dataclasses import dataclass, field
from functools import cached_property

from anchoring.inclusion import InclusionVerifier
from anchoring.log import fork_guard
from anchoring.log.checkpoints import CheckpointChecker, latest_checkpoint
from anchoring.log.entries import KEY_KINDS, find_entries, key_entries
from anchoring.log.tree import read_levels
from anchoring.models import Checkpoint
from evidence.base.encoding import sha256
from evidence.errors import AnchorholdError
from evidence.log.entry import Entry
from evidence.log.merkle import AuditPaths
from groundwork.batches import batched
from groundwork.db.bulk import FastIn
from keys.models import KeyEvent, KeysDamaged
from keys.store.events import history_events

_MISSING = "A key event in the log is missing from the store, or was changed. Run `audit`."
_NOT_AS_LOGGED = "The stored key history does not match the archive's log. Run `audit`."


@dataclass(slots=True)
class _Remembered:
    newest: tuple[int, Entry] | None = None
    digests: list[bytes] = field(default_factory=list)
    by_issuer: defaultdict[str, list[bytes]] = field(default_factory=lambda: defaultdict(list))


_lock = threading.Lock()
_remembered = _Remembered()


def forget_key_events() -> None:
    global _remembered
    _remembered = _Remembered()


class LoggedKeys:
    """As of its first use, so use a new one for each batch."""

    def __init__(self, inclusions: InclusionVerifier) -> None:
        self._inclusions = inclusions

    def digests_of(self, issuer: str) -> list[bytes]:
        """In the log's order."""
        signed, unsigned = self._listed
        newer = (digest for digest, whose in unsigned.items() if whose == issuer)
        return list(dict.fromkeys([*signed.by_issuer.get(issuer, ()), *newer]))

    def events_of(self, issuer: str) -> list[KeyEvent]:
        logged = self.digests_of(issuer)
        return _as_listed(logged, history_events().filter(issuer=issuer)) if logged else []

    def all_events(self) -> list[KeyEvent]:
        signed, unsigned = self._listed
        return _as_listed([*signed.digests, *unsigned], history_events())

    def check_are_logged(self, events: Collection[KeyEvent]) -> None:
        for digests in batched(sha256(event.content) for event in events):
            found = find_entries(KEY_KINDS, digests)
            placed = {position: entry for entry, position in found.values() if position is not None}
            if len(found) < len(digests) or not self._hold(placed):
                raise KeysDamaged(_NOT_AS_LOGGED)

    def _hold(self, entries: Mapping[int, Entry]) -> bool:
        """One checkpoint proves them all. Only if that fails is each tried under its own."""
        if not entries:
            return True
        if newest := self._newest_checkpoint:
            leaves = {at: entry.leaf_hash for at, entry in entries.items() if at < newest.size}
            if not leaves or AuditPaths(leaves, newest.size, read_levels).all_lead_to(newest.root, leaves):
                return True
        each_own = self._inclusions.verify_without_tokens(
            KEY_KINDS, [entry.digest for entry in entries.values()]
        )
        return all(
            each_own[entry.digest].is_sound and each_own[entry.digest].position == at
            for at, entry in entries.items()
        )

    @cached_property
    def _newest_checkpoint(self) -> Checkpoint | None:
        """None also if it does not hold."""
        try:
            if newest := latest_checkpoint():
                CheckpointChecker().check(newest)
        except AnchorholdError:
            return None
        return newest

    @cached_property
    def _listed(self) -> tuple[_Remembered, dict[bytes, str]]:
        """Those that the fork guard vouches for, and the issuers of the others."""
        with _lock:
            logged, queued = self._not_remembered()
            kept = fork_guard.kept_leaves_at(logged)
            others = {at: entry for at, entry in logged.items() if kept.get(at) != entry.leaf_hash}
            if not self._hold(others):
                raise KeysDamaged(_NOT_AS_LOGGED)
            issuers = _issuers_of([*(entry.digest for entry in logged.values()), *queued])
            for position, entry in logged.items():
                if position in others:
                    break
                _remembered.newest = position, entry
                _remembered.digests.append(entry.digest)
                _remembered.by_issuer[issuers[entry.digest]].append(entry.digest)
            return _remembered, issuers

    def _not_remembered(self) -> tuple[dict[int, Entry], list[bytes]]:
        if _remembered.newest:
            position, entry = _remembered.newest
            logged, queued = key_entries(position)
            if logged.pop(position, None) == entry:
                return logged, queued
            forget_key_events()  # it is another log, as after a restore
        return key_entries(0)


def _issuers_of(digests: list[bytes]) -> dict[bytes, str]:
    found: dict[bytes, str] = {}
    for some in batched(digests):
        events = history_events().filter(FastIn("digest", [digest.hex() for digest in some]))
        found |= {sha256(event.content): event.facts["issuer"] for event in events}
    if not found.keys() >= set(digests):
        raise KeysDamaged(_MISSING)
    return {digest: found[digest] for digest in digests}


def _as_listed(logged: list[bytes], events: Iterable[KeyEvent]) -> list[KeyEvent]:
    """In the log's order. Any that it does not list come last: they are newer, or will fail their check."""
    stored = {sha256(event.content): event for event in events}
    if not stored.keys() >= set(logged):
        raise KeysDamaged(_MISSING)
    return [stored[digest] for digest in dict.fromkeys([*logged, *stored])]
