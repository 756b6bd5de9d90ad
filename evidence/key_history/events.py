"""From the archive's logged key events to a key history. The archive and a bundle's reader both use this."""

from collections.abc import Callable, Mapping
from dataclasses import dataclass, replace
from enum import StrEnum, auto
from functools import lru_cache
from typing import Any

from evidence.key_history.documents import parse_key_document
from evidence.key_history.documents.bare_keys import StatedWindow, parse_bare_keys
from evidence.key_history.succession import Snapshot, derive
from evidence.key_history.windows import IssuerKeys, KeyHistory, Revocation

Facts = Mapping[str, Any]
Events = Mapping[str, Facts]
"""One issuer's events in order, by the SHA-256 of each."""
ReadDocument = Callable[[str], bytes]


class EventType(StrEnum):
    ARCHIVE_CREATED = auto()
    KEY_CREATED = auto()
    KEY_ROTATED = auto()
    KEY_DESTROYED = auto()
    ROTATION_PROPOSED = auto()
    ROTATION_APPROVED = auto()
    ROTATION_CANCELLED = auto()
    ADVISORY_PUBLISHED = auto()
    EARLIER_KEYS_IMPORTED = auto()
    SNAPSHOT = auto()
    DOCUMENT_SEEN = auto()
    """A distinct document that bears on no history by itself. Its news, if any, is in snapshots."""
    SNAPSHOT_ACCEPTED = auto()
    COMPROMISE_DECLARED = auto()
    OVERLAP_SET = auto()


@dataclass(frozen=True, slots=True)
class IssuerRecord:
    history: KeyHistory | None
    held: Mapping[str, tuple[str, ...]]
    """The changes without effect, by the digest of their snapshot event."""
    undecided: str | None
    """The newest snapshot that lists keys, if it has held changes."""


def issuer_record(events: Events, read_document: ReadDocument) -> IssuerRecord:
    snapshots: dict[str, Snapshot] = {}
    allows_overlap = False
    for digest, facts in events.items():
        if facts["type"] == EventType.SNAPSHOT:
            keys = statement_of(facts, read_document)
            snapshots[digest] = Snapshot(keys, facts["known_until_ms"])
        elif facts["type"] == EventType.SNAPSHOT_ACCEPTED and facts["snapshot"] in snapshots:
            # Accepting rewrites the history from that snapshot on, and must not undo a theft known by now.
            thefts = _thefts(derive(list(snapshots.values())).history)
            snapshots[digest] = Snapshot(IssuerKeys(facts["issuer"], stolen=thefts, lists_keys=False))
            snapshots[facts["snapshot"]] = replace(snapshots[facts["snapshot"]], accepted=True)
        elif facts["type"] == EventType.COMPROMISE_DECLARED:
            revocation = Revocation(facts["kid"], facts["since_ms"], is_compromise=True)
            snapshots[digest] = Snapshot(
                IssuerKeys(facts["issuer"], revocations=(revocation,), lists_keys=False)
            )
        elif facts["type"] == EventType.OVERLAP_SET:
            allows_overlap = facts["enabled"]
    succession = derive(list(snapshots.values()))
    held = {digest: changes for digest, changes in zip(snapshots, succession.held, strict=True) if changes}
    newest = next((digest for digest in reversed(snapshots) if snapshots[digest].keys.lists_keys), None)
    history = succession.history and replace(succession.history, allows_overlap=allows_overlap)
    return IssuerRecord(history, held, newest if newest in held else None)


def _thefts(history: KeyHistory | None) -> dict[bytes, int]:
    if history is None:
        return {}
    since = {window.public_key: history.compromised_since(window.public_key) for window in history.windows}
    return {public_key: time for public_key, time in since.items() if time is not None}


def statement_of(snapshot: Facts, read_document: ReadDocument) -> IssuerKeys:
    data = read_document(snapshot["document"])
    if stated := snapshot.get("stated"):
        return parse_bare_keys(data, StatedWindow(**stated))
    return next(keys for keys in _statements(data) if keys.issuer in (None, snapshot["issuer"]))


@lru_cache(maxsize=64)
def _statements(data: bytes) -> tuple[IssuerKeys, ...]:
    return parse_key_document(data).statements
