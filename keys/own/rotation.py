"""Planned changes of key: proposed, approved by a second officer where there is one, and carried out."""

from dataclasses import asdict, dataclass

from evidence.base.times import readable_time
from evidence.errors import quoted
from evidence.key_history.ceremony import statement_of
from evidence.key_history.events import EventType
from evidence.key_history.own_keys import as_published
from evidence.key_history.windows import KeyStatus
from groundwork.clock import now_ms
from groundwork.db.transactions import write_transaction
from keys.custody import custodian
from keys.issuers.decisions import NotPossible
from keys.models import HeldKey, KeyEvent
from keys.officers import needs_two_officers
from keys.own import rotation_season
from keys.own.ceremonies import Occasion, Outgoing, ceremony_records, hand_over, incoming_key
from keys.own.publication import refresh_revocation_list
from keys.own.signer import held_key, own_events, own_history
from keys.store.events import record_event
from keys.store.identity import identity


@dataclass(frozen=True, slots=True)
class Plan:
    effective_ms: int | None = None
    """None means at once: an unscheduled rotation, or a rollback."""
    custody: str | None = None
    """None keeps the active key's."""
    existing: str | None = None
    """The handle of a key that the custodian has already."""
    back_to: str | None = None
    old_key_lost: bool = False
    reason: str = ""

    @property
    def occasion(self) -> Occasion:
        if self.back_to:
            return Occasion.ROLLBACK
        return Occasion.UNSCHEDULED if self.effective_ms is None else Occasion.SCHEDULED


@dataclass(frozen=True, slots=True)
class Proposal:
    digest: str
    plan: Plan
    proposer: str
    approver: str | None


def open_proposal() -> Proposal | None:
    proposal = None
    for digest, facts in own_events().items():
        if facts["type"] == EventType.ROTATION_PROPOSED:
            proposal = Proposal(digest, Plan(**facts["plan"]), facts["actor"], None)
        elif proposal and facts["type"] == EventType.ROTATION_APPROVED:
            proposal = Proposal(proposal.digest, proposal.plan, proposal.proposer, facts["actor"])
        elif proposal and (
            facts["type"] == EventType.ROTATION_CANCELLED
            or (
                facts["type"] == EventType.KEY_ROTATED
                and statement_of(facts["ceremony"])["proposal"] == proposal.digest
            )
        ):
            proposal = None
    return proposal


def propose(plan: Plan, actor: str) -> KeyEvent | None:
    """Returns the rotation, if it needed neither notice nor approval and so has happened."""
    check_plan(plan)
    if plan.effective_ms is None and not needs_two_officers():
        return _carry_out(plan, [actor], None)
    with write_transaction():
        if open_proposal():
            raise NotPossible("Another rotation has been proposed. Cancel it first.")
        record_event(EventType.ROTATION_PROPOSED, identity().issuer, actor, plan=asdict(plan))
        if not needs_two_officers():
            approve(actor)
    return None


def proposal_to_approve(actor: str, seen: str | None = None) -> Proposal:
    proposal = open_proposal()
    if proposal is None or proposal.approver or seen not in (None, proposal.digest):
        raise NotPossible("That rotation is not waiting for approval.")
    if actor == proposal.proposer and needs_two_officers():
        raise NotPossible("Another key officer than the one who proposed it must approve it.")
    return proposal


def approve(actor: str, seen: str | None = None) -> KeyEvent | None:
    """Announces a scheduled rotation. Any other happens now, and is returned."""
    with write_transaction():
        proposal = proposal_to_approve(actor, seen)
        check_plan(proposal.plan)
        facts = {"proposal": proposal.digest, "effective_ms": proposal.plan.effective_ms}
        record_event(EventType.ROTATION_APPROVED, identity().issuer, actor, **facts)
    return carry_out_due()


def cancel(actor: str) -> None:
    with write_transaction():
        proposal = open_proposal()
        if proposal is None:
            raise NotPossible("No rotation has been proposed.")
        announced_ms = proposal.plan.effective_ms if proposal.approver else None
        record_event(
            EventType.ROTATION_CANCELLED,
            identity().issuer,
            actor,
            proposal=proposal.digest,
            effective_ms=announced_ms,
        )


def carry_out_due() -> KeyEvent | None:
    proposal = open_proposal()
    if proposal is None or proposal.approver is None or (proposal.plan.effective_ms or 0) > now_ms():
        return None
    return _carry_out(proposal.plan, list(dict.fromkeys([proposal.proposer, proposal.approver])), proposal)


def rollback_key(kid: str) -> HeldKey:
    published = as_published(own_history(), now_ms())
    window = next((window for window in published if window.kid == kid), None)
    if window is None:
        raise NotPossible(f"The archive has no key {quoted(kid)}.")
    if window.public_key == published[0].public_key:
        raise NotPossible(f"{quoted(kid)} is the active key already.")
    if window.status is KeyStatus.REVOKED:
        raise NotPossible(f"{quoted(kid)} is revoked, and a revoked key can never be made active again.")
    held = held_key(window)
    if held is None or held.is_being_destroyed:
        raise NotPossible(
            f"The private part of {quoted(kid)} has been destroyed, so there is nothing to roll back to."
        )
    return held


def check_plan(plan: Plan) -> None:
    if plan.back_to:
        rollback_key(plan.back_to)
    windows = own_history().windows
    if plan.existing and all(window.kid != plan.existing for window in windows):
        active = held_key(windows[-1])
        custodian(plan.custody or (active.custody if active else "local")).public_key(plan.existing)
    if plan.effective_ms is not None:
        rotation_season.check_date(plan.effective_ms)
        for statement in map(statement_of, ceremony_records()):
            if statement["occasion"] == Occasion.SCHEDULED and rotation_season.same_year(
                statement["time_ms"], plan.effective_ms
            ):
                raise NotPossible(
                    f"That year's scheduled rotation took place on {readable_time(statement['time_ms'])}."
                )


def _carry_out(plan: Plan, actors: list[str], proposal: Proposal | None) -> KeyEvent:
    windows = own_history().windows
    named = next((window for window in windows if window.kid == plan.existing), None)
    known = rollback_key(plan.back_to) if plan.back_to else held_key(named) if named else None
    if named and known is None:
        raise NotPossible(f"The archive does not hold the private part of {quoted(named.kid)}.")
    active = held_key(windows[-1])
    custody = known.custody if known else plan.custody or (active.custody if active else "local")
    with incoming_key(custody, known.handle if known else plan.existing) as key, write_transaction():
        if proposal and open_proposal() != proposal:
            raise NotPossible("That rotation was carried out or cancelled meanwhile.")
        if HeldKey.objects.filter(public_key=key.public_key, is_being_destroyed=True).exists():
            raise NotPossible("That key is being destroyed.")
        outgoing = Outgoing.LOST if plan.old_key_lost else Outgoing.SOUND
        event = hand_over(
            key, plan.occasion, actors, plan.reason, outgoing, proposal.digest if proposal else None
        )
    refresh_revocation_list()
    return event
