"""Taking back an event about another issuer. It stays in the log, and has no more effect."""

from evidence.errors import quoted
from evidence.key_history.events import EventType
from keys.issuers.decisions import Decision, NotPossible, basis_of, record_of
from keys.models import Issuer, KeyEvent
from keys.officers import needs_two_officers
from keys.store.events import REGISTRY, history_events
from keys.store.identity import identity

RETRACTABLE = (
    EventType.SNAPSHOT,
    EventType.LOOK,
    EventType.SNAPSHOT_ACCEPTED,
    EventType.KEY_ENDED,
    EventType.COMPROMISE_DECLARED,
    EventType.OVERLAP_SET,
    EventType.RETRACTION_PROPOSED,
    EventType.EVENT_RETRACTED,
)


def retractable(digest: str) -> KeyEvent:
    event = KeyEvent.objects.filter(digest=digest).first()
    if event is None:
        raise NotPossible(f"There is no key event {quoted(digest)}.")
    if event.issuer in (REGISTRY, identity().issuer):
        raise NotPossible(
            "Only an event about another issuer can be retracted. One about the archive's own keys, "
            "or a registry's root keys, cannot."
        )
    if event.type not in RETRACTABLE:
        raise NotPossible("That event has no effect on a key history, so there is nothing to retract.")
    if digest in record_of(event.issuer).retracted:
        raise NotPossible("That event has been retracted already.")
    return event


def retraction(digest: str, reason: str) -> Decision:
    issuer = retractable(digest).issuer
    if not reason.strip():
        raise NotPossible("A retraction needs a reason. Those who receive a bundle will read it.")
    return Decision(EventType.EVENT_RETRACTED, issuer, {"event": digest, "reason": reason}, basis_of(issuer))


def open_requests(issuer: str) -> dict[str, KeyEvent]:
    """The retractions that wait for a second officer, by the event that each would take back."""
    kinds = (EventType.RETRACTION_PROPOSED, EventType.EVENT_RETRACTED)
    newest = {event.facts["event"]: event for event in history_events().filter(issuer=issuer, type__in=kinds)}
    proposed = {
        digest: event for digest, event in newest.items() if event.type == EventType.RETRACTION_PROPOSED
    }
    retracted = record_of(issuer).retracted.keys() if proposed else set()
    return {
        digest: event for digest, event in proposed.items() if retracted.isdisjoint((digest, event.digest))
    }


def issuers_with_requests() -> list[Issuer]:
    proposed = KeyEvent.objects.filter(type=EventType.RETRACTION_PROPOSED).values("issuer")
    return [
        issuer
        for issuer in Issuer.objects.filter(name__in=proposed).order_by("name")
        if open_requests(issuer.name)
    ]


def needs_second_officer(event: KeyEvent) -> bool:
    """A proposal has changed nothing, so one officer can withdraw it."""
    return event.type != EventType.RETRACTION_PROPOSED and needs_two_officers()


def retract(decision: Decision, actor: str) -> bool:
    """Whether it took effect. Where there are two key officers, the first to ask only proposes it."""
    if not needs_second_officer(retractable(decision.facts["event"])):
        decision.record(actor)
        return True
    request = open_requests(decision.issuer).get(decision.facts["event"])
    if request is None:
        Decision(EventType.RETRACTION_PROPOSED, decision.issuer, decision.facts, decision.basis).record(actor)
        return False
    if request.facts["actor"] == actor:
        raise NotPossible("You have proposed this retraction. Another key officer must confirm it.")
    facts = decision.facts | {"proposed_by": request.facts["actor"]}
    Decision(decision.type, decision.issuer, facts, decision.basis).record(actor)
    return True
