from argparse import ArgumentParser, Namespace

from anchorhold.commands.support.accounts import signed_in
from anchorhold.commands.support.filters import add_filters, selection_of
from anchorhold.commands.support.terminal import operator, say, show
from anchorhold.home import open_archive
from archive.models import ErasureRequest, Hold
from archive.receipts.filters import Selection
from archive.receipts.lookup import NoSuchReceipt, as_id, find_receipt
from archive.records import erasure, retention_and_holds
from groundwork.db.transactions import write_transaction


def add_arguments(parser: ArgumentParser) -> None:
    actions = parser.add_subparsers(metavar="ACTION", required=True)
    actions.add_parser("list", help="show retention periods, holds and open requests").set_defaults(
        action=_list
    )

    retaining = actions.add_parser("retain", help="set or lengthen an issuer's retention period")
    retaining.add_argument("--issuer", metavar="ID", required=True)
    retaining.add_argument("--days", type=int, required=True, help="counted from when a receipt was received")
    retaining.set_defaults(action=_retain)

    holding = actions.add_parser("hold", help="place a legal hold")
    holding.add_argument("--matter", required=True)
    holding.add_argument("--owner", required=True)
    add_filters(holding)
    holding.set_defaults(action=_hold)

    releasing = actions.add_parser("release", help="end a legal hold")
    releasing.add_argument("number", type=int, metavar="NUMBER")
    releasing.add_argument("--reason", help="it stays in the log for ever, so name nobody in it")
    releasing.add_argument(
        "--as",
        dest="person",
        metavar="USER",
        help="asks for that account's password; needed while an erasure waits",
    )
    releasing.set_defaults(action=_release)

    for step, purpose in (
        ("request", "ask for"),
        ("approve", "as a second person, carry out"),
        ("decline", "turn down"),
    ):
        erasing = actions.add_parser(f"{step}-erasure", help=f"{purpose} the erasure of receipts")
        erasing.add_argument("ids", nargs="+", metavar="ID")
        erasing.add_argument(
            "--as", dest="person", metavar="USER", required=True, help="asks for that account's password"
        )
        if step == "request":
            erasing.add_argument(
                "--ground", required=True, help="it stays in the log for ever, so name nobody in it"
            )
        erasing.set_defaults(action=_erasure, step=step)


def run(options: Namespace) -> int:
    open_archive()
    try:
        return int(bool(options.action(options)))
    except retention_and_holds.NotAllowed as error:
        say(str(error))
        return 1


def _list(options: Namespace) -> None:
    show(
        *(
            f"Retention for {issuer}, in days: {days:,}"
            for issuer, days in retention_and_holds.retention_periods().items()
        )
    )
    for hold in Hold.objects.filter(released_at=None).order_by("pk"):
        placed = f"Placed by {hold.placed_by} on {hold.placed_at:%Y-%m-%d}"
        scope = Selection(**hold.selection).in_words()
        show(f"Hold {hold.pk}: {hold.matter}, owned by {hold.owner}. {scope}. {placed}.")
    for request in ErasureRequest.objects.select_related("receipt").order_by("pk"):
        show(f"Erasure of {request.receipt.digest} requested by {request.requested_by}: {request.ground}")


def _hold(options: Namespace) -> None:
    hold, count = retention_and_holds.place_hold(
        selection_of(options), options.matter, options.owner, operator()
    )
    show(f"Hold {hold.pk} is in force. Receipts that it covers now: {count:,}.")


def _retain(options: Namespace) -> None:
    covered = retention_and_holds.set_retention(options.issuer, options.days, operator())
    show(f"The period is set. Receipts of exactly that issuer so far: {covered:,}.")


def _release(options: Namespace) -> None:
    person = options.person and _officer(options)
    # Both options are newer than the command, so they are demanded only where a release lets an erasure through.
    with write_transaction():
        hold = retention_and_holds.hold_in_force(options.number)
        if not (person and options.reason) and retention_and_holds.erasures_waiting_on(hold):
            raise retention_and_holds.NotAllowed(
                f"An erasure waits on hold {hold.pk}. Another person than the one who asked for it must release "
                "the hold, with --as USER and --reason TEXT."
            )
        reason = "None was given." if options.reason is None else options.reason
        retention_and_holds.release_hold(hold.pk, person or operator(), reason)
    show(f"Hold {options.number} is released.")


def _officer(options: Namespace) -> str:
    return signed_in(options.person, "archive.manage_records", "compliance officer")


def _erasure(options: Namespace) -> bool:
    """Whether any was refused."""
    person, refused = _officer(options), False
    gone: list[str] = []
    for receipt_id in map(as_id, options.ids):
        try:
            if options.step == "request":
                row = find_receipt(receipt_id)
                erasure.request_erasure(row, options.ground, person)
                show(f"{receipt_id}: requested.", *erasure.remarks_on_twins([row]))
            elif options.step == "decline":
                erasure.decline_erasure(find_receipt(receipt_id), person)
                show(f"{receipt_id}: declined.")
            elif receipt_id not in gone:
                erased = erasure.approve_erasure(find_receipt(receipt_id), person)
                gone += erased.ids
                show(f"{receipt_id}: erased.", *erased.remarks)
        except (retention_and_holds.NotAllowed, NoSuchReceipt) as error:
            say(str(error))
            refused = True
    return refused
