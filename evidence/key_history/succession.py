"""The one derivation of an issuer's key history, for the archive, a bundle's reader and the offline verifier.

A later document may add keys and take authority away. It may not hand out past time: such a change
is held, and has no effect until a person accepts that snapshot.
"""

from collections.abc import Mapping, Sequence
from dataclasses import dataclass

from evidence.key_history.facts import Acceptance, Channel, Ending, Fact, Snapshot, Theft
from evidence.key_history.ledger import Ledger
from evidence.key_history.rules import Reading
from evidence.key_history.statements import IssuerKeys
from evidence.key_history.windows import KeyHistory, clamp_floor, clamped


@dataclass(frozen=True, slots=True)
class Outcome:
    """What became of one snapshot."""

    held: tuple[str, ...] = ()
    """Its changes that have no effect, in words."""
    remarks: tuple[str, ...] = ()
    """What else staff should know of its effect."""
    is_void: bool = False
    """It has no usable key, and names no known one."""


@dataclass(frozen=True, slots=True)
class Succession:
    history: KeyHistory | None
    outcomes: Mapping[str, Outcome]


def derive(facts: Mapping[str, Fact]) -> Succession:
    """`facts` are in the order of the log, each under the id of its event."""
    ledger, outcomes = _fold(facts)
    return Succession(ledger.history(), outcomes)


def combine(statements: Sequence[IssuerKeys], now_ms: int) -> KeyHistory | None:
    """Documents given together, in no order of time. Whatever any of them says against a key counts."""
    # So that the date on a list counts for an issuer whose entry only says "revoked".
    lists_first = sorted(statements, key=lambda keys: keys.lists_keys)
    ledger, _ = _fold(
        {str(at): Snapshot(keys, Channel.OFFLINE, str(at), now_ms) for at, keys in enumerate(lists_first)}
    )
    floor = clamp_floor(
        ((era.start_ms, era.end_ms) for keys in statements for era in keys.closed_eras), now_ms
    )
    for known in ledger.keys:
        ledger.change(known, clamped(known.window, floor))
    return ledger.history()


def _fold(facts: Mapping[str, Fact]) -> tuple[Ledger, dict[str, Outcome]]:
    # An acceptance counts at its snapshot's place, so that what later documents took away stays taken.
    accepted_by = {
        fact.snapshot: (number, fact)
        for number, fact in enumerate(facts.values())
        if isinstance(fact, Acceptance)
    }
    ledger, outcomes = Ledger(), {}
    for number, (event, fact) in enumerate(facts.items()):
        match fact:
            case Snapshot():
                reading = Reading(ledger, fact, number, accepted_by.get(event))
                reading.apply()
                outcomes[event] = Outcome(tuple(reading.held), tuple(reading.remarks), reading.is_void)
            case Theft():
                named = (key.window.public_key for key in ledger.by_kid[fact.kid] if key.since < number)
                for public_key in fact.public_keys or named:
                    ledger.note_theft(public_key, fact.since_ms)
            case Ending():
                for public_key in fact.public_keys:
                    ledger.ended[public_key] = min(fact.at_ms, ledger.ended.get(public_key, fact.at_ms))
    return ledger, outcomes
