"""Other issuers' histories, and what staff decide about them."""

from collections.abc import Iterator
from dataclasses import dataclass
from typing import Any

from django.db.models import Count

from evidence.base.fingerprints import grouped, ungrouped
from evidence.base.times import readable_time
from evidence.errors import AnchorholdError, quoted, some_of
from evidence.key_history.events import EventType, IssuerRecord
from evidence.key_history.tenants import templates_of
from evidence.key_history.windows import Basis, KeyHistory, KeyWindow
from groundwork.clock import now_ms
from groundwork.db.transactions import write_transaction
from keys.models import Issuer, KeyEvent
from keys.store.events import events_of, history_events, record_event
from keys.store.identity import identity
from keys.store.records import record_from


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
    warnings: tuple[str, ...] = ()
    """Signs of a slip, to be shown before it is recorded."""

    def record(self, actor: str) -> KeyEvent:
        with write_transaction():
            if basis_of(self.issuer) != self.basis:
                raise NotPossible(
                    "The key history changed while you were deciding. Look at the effect again."
                )
            return record_event(self.type, self.issuer, actor, **self.facts)


def basis_of(issuer: str) -> str:
    return history_events().filter(issuer=issuer).values_list("digest", flat=True).last() or ""


def record_of(issuer: str) -> IssuerRecord:
    return record_from(events_of(issuer))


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
    basis, windows = basis_of(_other(issuer)), _known_key(issuer, kid)
    check_is_past(since_ms)
    facts = _naming(windows) | {"since_ms": since_ms, "reason": reason}
    warnings = (*theft_warnings(windows, since_ms), *_several_keys(windows))
    return Decision(EventType.COMPROMISE_DECLARED, issuer, facts, basis, warnings)


def ending(issuer: str, kid: str, end_ms: int, reason: str) -> Decision:
    basis, windows = basis_of(_other(issuer)), _known_key(issuer, kid)
    if not (running := [window for window in windows if end_ms < window.end_or_never or _may_go_on(window)]):
        raise NotPossible(
            f"{quoted(kid)} has ended by then already: it has authority {windows[-1].period()}."
        )
    warnings = [*_several_keys(running)]
    if end_ms <= (start_ms := min(window.start_ms for window in running)):
        warnings.append(
            f"The end is dated {readable_time(end_ms)}, and the key starts on {readable_time(start_ms)}. "
            "It would have no authority at all."
        )
    facts = _naming(running) | {"end_ms": end_ms, "reason": reason}
    return Decision(EventType.KEY_ENDED, issuer, facts, basis, tuple(warnings))


def _may_go_on(window: KeyWindow) -> bool:
    return window.basis is Basis.OBSERVED and window.is_provisional


def windows_called(history: KeyHistory | None, name: str) -> list[KeyWindow]:
    """By kid, or else by fingerprint. Only a fingerprint can name a key that is held."""
    if history is None:
        return []
    every = (*history.windows, *history.held)
    return history.windows_named(name) or [
        each for each in every if each.public_key.fingerprint == ungrouped(name)
    ]


def theft_warnings(windows: list[KeyWindow], since_ms: int) -> tuple[str, ...]:
    if since_ms >= (start_ms := min(window.start_ms for window in windows)):
        return ()
    return (
        f"The theft is dated {readable_time(since_ms)}, before the key's start on {readable_time(start_ms)}. "
        "None of its receipts could stay authentic. Is the date right?",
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


def _known_key(issuer: str, name: str) -> list[KeyWindow]:
    history = record_of(issuer).history
    if not (windows := windows_called(history, name)):
        if history is None and (
            template := next((each for each in templates_of(issuer) if basis_of(each)), None)
        ):
            raise NotPossible(
                f"{quoted(issuer, 200)} is judged by the keys of {quoted(template, 200)}. Name that issuer."
            )
        kids = sorted({window.kid for window in history.windows}) if history else []
        known = some_of(kids, most=20) or "none"
        raise NotPossible(f"{quoted(issuer)} has no key {quoted(name)}. Its known keys: {known}.")
    return windows


def _naming(windows: list[KeyWindow]) -> dict[str, Any]:
    """A decision is bound to the key's bytes. The kid is for people to read."""
    return {"kid": windows[0].kid, "public_keys": sorted({window.public_key.hex() for window in windows})}


def _several_keys(windows: list[KeyWindow]) -> Iterator[str]:
    if len({window.public_key for window in windows}) > 1:
        yield "Several keys have had this kid, and this applies to them all. To name one, give its fingerprint instead:"
        yield from (f"{grouped(window.public_key.fingerprint)}, {window.period()}." for window in windows)
