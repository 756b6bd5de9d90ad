"""Other issuers' histories, and what staff decide about them."""

from dataclasses import dataclass
from typing import Any

from django.db.models import Count

from evidence.base.times import readable_time
from evidence.errors import AnchorholdError, quoted
from evidence.key_history.events import EventType, IssuerRecord, issuer_record
from groundwork.clock import now_ms
from groundwork.db.transactions import write_transaction
from keys.models import Issuer, KeyEvent
from keys.store.events import events_of, facts_of, history_events, read_document, record_event
from keys.store.identity import identity


class NotPossible(AnchorholdError):
    """A change of keys that the rules do not allow."""


@dataclass(frozen=True, slots=True)
class Decision:
    """A key event that is not recorded yet, so that its effect can be shown first."""

    type: EventType
    issuer: str
    facts: dict[str, Any]
    basis: str
    """The newest event of the history that it was made against."""

    def record(self, actor: str, seen_basis: str | None = None) -> KeyEvent:
        with write_transaction():
            if basis_of(self.issuer) != (seen_basis or self.basis):
                raise NotPossible(
                    "The key history changed while you were deciding. Look at the effect again."
                )
            return record_event(self.type, self.issuer, actor, **self.facts)


def basis_of(issuer: str) -> str:
    return history_events().filter(issuer=issuer).values_list("digest", flat=True).last() or ""


def record_of(issuer: str) -> IssuerRecord:
    return issuer_record(facts_of(events_of(issuer)), read_document)


def undecided_issuers() -> list[Issuer]:
    """Only a second snapshot can be held."""
    snapshots = KeyEvent.objects.filter(type=EventType.SNAPSHOT).values("issuer").annotate(count=Count("pk"))
    revised = Issuer.objects.filter(name__in=snapshots.filter(count__gt=1).values("issuer")).order_by("name")
    return [issuer for issuer in revised if record_of(issuer.name).undecided]


def acceptance(snapshot: str) -> Decision:
    event = KeyEvent.objects.filter(digest=snapshot, type=EventType.SNAPSHOT).exclude(issuer="").first()
    if event is None or snapshot not in record_of(event.issuer).held:
        raise NotPossible(f"There is no snapshot {quoted(snapshot)} with held changes.")
    return Decision(EventType.SNAPSHOT_ACCEPTED, event.issuer, {"snapshot": snapshot}, basis_of(event.issuer))


def compromise(issuer: str, kid: str, since_ms: int, reason: str) -> Decision:
    basis = basis_of(_other(issuer))
    history = record_of(issuer).history
    kids = sorted({window.kid for window in history.windows}) if history else []
    if kid not in kids:
        known = ", ".join(map(quoted, kids)) or "none"
        raise NotPossible(f"{quoted(issuer)} has no key {quoted(kid)}. Its known keys: {known}.")
    check_is_past(since_ms)
    return Decision(
        EventType.COMPROMISE_DECLARED, issuer, {"kid": kid, "since_ms": since_ms, "reason": reason}, basis
    )


def overlap(issuer: str, *, enabled: bool) -> Decision:
    if not (basis := basis_of(_other(issuer))):
        raise NotPossible(f"There is no key history for {quoted(issuer)}.")
    return Decision(EventType.OVERLAP_SET, issuer, {"enabled": enabled}, basis)


def check_is_past(since_ms: int) -> None:
    if since_ms < 0:
        raise NotPossible("A theft cannot lie before 1970.")
    if since_ms > now_ms():
        raise NotPossible(f"A theft cannot lie in the future, and {readable_time(since_ms)} does.")


def _other(issuer: str) -> str:
    if not issuer or issuer == identity().issuer:
        raise NotPossible("This is only for other issuers' keys, not for the archive's own.")
    return issuer
