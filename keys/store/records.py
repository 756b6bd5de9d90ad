"""An issuer's events, added up."""

from collections.abc import Sequence
from dataclasses import dataclass, field
from functools import lru_cache

from evidence.key_history.events import Events, EventType, IssuerRecord, issuer_record
from keys.models import KeyEvent
from keys.store.events import facts_of, read_documents


@dataclass(frozen=True)
class _Inputs:
    events: tuple[tuple[str, bytes], ...]
    """They name each document by its hash, so they alone decide the outcome."""
    facts: Events = field(compare=False)
    documents: dict[str, bytes] = field(compare=False)


def record_from(events: Sequence[KeyEvent]) -> IssuerRecord:
    """Every call reads and checks the stored bytes. Only the derivation from the same bytes is remembered."""
    facts = facts_of(events)
    kinds = (EventType.SNAPSHOT, EventType.LOOK)
    documents = read_documents({each["document"] for each in facts.values() if each["type"] in kinds})
    return _derived(_Inputs(tuple((event.digest, event.content) for event in events), facts, documents))


@lru_cache(maxsize=512)
def _derived(inputs: _Inputs) -> IssuerRecord:
    return issuer_record(inputs.facts, inputs.documents.__getitem__)
