"""What stands against erasing a receipt."""

from dataclasses import asdict, replace
from datetime import timedelta

from django.db.models import Max, QuerySet
from django.utils import timezone

from anchoring.inclusion import InclusionVerifier
from archive.audit_trail import Action, record_action
from archive.models import ErasureRequest, HeldReceipt, Hold, Receipt, Retention
from archive.receipts.filters import Selection
from archive.verification.stated_issuers import StatedIssuers
from evidence.errors import AnchorholdError, quoted
from evidence.receipt import Format
from groundwork.db.bulk import pages
from groundwork.db.transactions import write_transaction
from groundwork.fields import column_text

_LONGEST_DAYS = 200 * 365


class NotAllowed(AnchorholdError):
    pass


def retention_periods() -> dict[str, int]:
    return dict(Retention.objects.values_list("issuer").annotate(longest=Max("days")).order_by("issuer"))


def check_retention(issuer: str, days: int) -> int:
    """Returns the period so far."""
    if not 0 < days <= _LONGEST_DAYS:
        raise NotAllowed(f"A retention period is 1 to {_LONGEST_DAYS:,} days.")
    if days < (current := retention_periods().get(column_text(issuer), 0)):
        raise NotAllowed(
            f"Receipts of {quoted(issuer)} are kept for {current:,} days, and that can only be lengthened."
        )
    return current


def set_retention(issuer: str, days: int, actor: str) -> int:
    """Returns how many receipts it covers now, which shows a mistyped issuer."""
    with write_transaction():
        check_retention(issuer, days)
        Retention.objects.create(issuer=column_text(issuer), days=days)
        record_action(Action.RETENTION_SET, actor, issuer, days=days)
    return Receipt.objects.filter(issuer=column_text(issuer)).count()


def place_hold(selection: Selection, matter: str, owner: str, actor: str) -> tuple[Hold, int]:
    """With how many receipts it covers now."""
    if not matter.strip() or not owner.strip():
        raise NotAllowed("A hold needs a matter and an owner.")
    with write_transaction():
        names = {"matter": column_text(matter)[:200], "owner": column_text(owner)[:200]}
        hold = Hold.objects.create(selection=asdict(selection), placed_by=column_text(actor), **names)
        count = _note_held(hold, selection.receipts())
        record_action(Action.HOLD_PLACED, actor, f"hold {hold.pk}", receipts=count, **names)
    return hold, count


def _note_held(hold: Hold, receipts: QuerySet[Receipt]) -> int:
    held = ([HeldReceipt(hold=hold, receipt=row) for row in rows] for rows in pages(receipts.only("pk")))
    return sum(len(HeldReceipt.objects.bulk_create(some)) for some in held)


def remarks_on_releases(request: ErasureRequest) -> list[str]:
    """Releasing a hold first, and asking for the erasure afterwards, must not get past the approver unseen."""
    released = Hold.objects.filter(heldreceipt__receipt=request.receipt_id).exclude(released_at=None)
    return [
        f"Receipt {request.receipt.digest[:12]} was under legal hold {hold.pk}, for {quoted(hold.matter)}, until "
        f"{hold.released_by} released that on {hold.released_at:%Y-%m-%d}."
        + " The same person asks for this erasure."
        * (hold.released_by == request.requested_by)
        for hold in released.order_by("pk")
    ]


def hold_in_force(number: int) -> Hold:
    hold = Hold.objects.filter(pk=number, released_at=None).first()
    if hold is None:
        raise NotAllowed(f"There is no hold {number} in force.")
    return hold


def erasures_waiting_on(hold: Hold) -> list[ErasureRequest]:
    requests = ErasureRequest.objects.select_related("receipt").order_by("pk")
    return [each for each in requests if _is_held(each.receipt, _issuers_of(each.receipt), hold)]


def check_releaser(hold: Hold, actor: str) -> list[ErasureRequest]:
    """Returns the erasures that wait on it."""
    waiting = erasures_waiting_on(hold)
    if own := [each.receipt.digest[:12] for each in waiting if each.requested_by == actor]:
        raise NotAllowed(
            f"You asked for the erasure of receipt {own[0]}, which hold {hold.pk} protects. "
            "So another person must release it."
        )
    return waiting


def release_hold(number: int, actor: str, reason: str) -> None:
    if not reason.strip():
        raise NotAllowed("A release needs a reason.")
    with write_transaction():
        check_releaser(hold := hold_in_force(number), actor)
        _note_held(hold, Selection(**hold.selection).receipts().exclude(heldreceipt__hold=hold))
        # Its search may name a person, and has no further use.
        Hold.objects.filter(pk=number).update(
            released_at=timezone.now(), released_by=column_text(actor), selection={}
        )
        record_action(Action.HOLD_RELEASED, actor, f"hold {number}", reason=column_text(reason))


def obstacles_to_erasure(row: Receipt) -> list[str]:
    issuers = _issuers_of(row)
    obstacles = [
        f"It is under legal hold {hold.pk}, for {quoted(hold.matter)}, owned by {hold.owner}. "
        f"{hold.placed_by} placed that on {hold.placed_at:%Y-%m-%d}."
        for hold in Hold.objects.filter(released_at=None).order_by("pk")
        if _is_held(row, issuers, hold)
    ]
    days = Retention.objects.filter(issuer__in=issuers).aggregate(longest=Max("days"))["longest"]
    if days and not row.received_at:
        obstacles.append("Its time of arrival is unreadable, so it may still have to be retained.")
    elif days and timezone.now() < (until := row.received_at + timedelta(days=days)):
        obstacles.append(f"It must be retained until {until:%Y-%m-%d %H:%M} UTC.")
    return obstacles


def _issuers_of(row: Receipt) -> set[str]:
    """Stating another issuer must not take a receipt out of a hold or a retention period."""
    logged = StatedIssuers([row], InclusionVerifier()).of(row) if row.format == Format.JWS else []
    return {row.issuer, *(each.statement.issuer for each in logged)}


def _is_held(row: Receipt, issuers: set[str], hold: Hold) -> bool:
    if HeldReceipt.objects.filter(receipt=row, hold=hold).exists():
        return True
    selection = Selection(**hold.selection)
    if selection.issuer in issuers:
        selection = replace(selection, issuer=None)
    return selection.covers(row)
