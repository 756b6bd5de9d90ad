from argparse import ArgumentParser, Namespace

from anchorhold.commands.accounts import signed_in
from anchorhold.commands.filters import add_filters, selection_of
from anchorhold.home import open_archive
from anchorhold.terminal import operator, say, show
from archive.lookup import NoSuchReceipt, find_receipt
from archive.models import ErasureRequest, Hold
from archive.records import erasure, obligations
from archive.selection import Selection


def add_arguments(parser: ArgumentParser) -> None:
    actions = parser.add_subparsers(metavar="ACTION", required=True)
    actions.add_parser("list", help="show retention periods, holds and open requests").set_defaults(
        action=_list
    )

    retaining = actions.add_parser("retain", help="set or lengthen an issuer's retention period")
    retaining.add_argument("--issuer", metavar="ID", required=True)
    retaining.add_argument("--days", type=int, required=True, help="counted from when a receipt was received")
    retaining.set_defaults(
        action=lambda options: obligations.set_retention(options.issuer, options.days, operator())
    )

    holding = actions.add_parser("hold", help="place a legal hold")
    holding.add_argument("--matter", required=True)
    holding.add_argument("--owner", required=True)
    add_filters(holding)
    holding.set_defaults(action=_hold)

    releasing = actions.add_parser("release", help="end a legal hold")
    releasing.add_argument("number", type=int, metavar="NUMBER")
    releasing.set_defaults(action=lambda options: obligations.release_hold(options.number, operator()))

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
    except obligations.NotAllowed as error:
        say(str(error))
        return 1


def _list(options: Namespace) -> None:
    show(
        *(
            f"Retention: {days:,} days for {issuer}"
            for issuer, days in obligations.retention_periods().items()
        )
    )
    for hold in Hold.objects.filter(released_at=None).order_by("pk"):
        show(
            f"Hold {hold.pk}: {hold.matter}, owned by {hold.owner}. {Selection(**hold.selection).in_words()}"
        )
    for request in ErasureRequest.objects.select_related("receipt").order_by("pk"):
        show(f"Erasure of {request.receipt.digest} requested by {request.requested_by}: {request.ground}")


def _hold(options: Namespace) -> None:
    hold, count = obligations.place_hold(selection_of(options), options.matter, options.owner, operator())
    show(f"Hold {hold.pk} is in force. Receipts that it covers now: {count:,}.")


def _erasure(options: Namespace) -> bool:
    """Whether any was refused."""
    person, refused = signed_in(options.person, "archive.manage_records", "compliance officer"), False
    for receipt_id in options.ids:
        try:
            row = find_receipt(receipt_id)
            if options.step == "request":
                erasure.request_erasure(row, options.ground, person)
            else:
                (erasure.approve_erasure if options.step == "approve" else erasure.decline_erasure)(
                    row, person
                )
            show(
                f"{receipt_id}: { {'request': 'requested', 'approve': 'erased', 'decline': 'declined'}[options.step] }."
            )
        except (obligations.NotAllowed, NoSuchReceipt) as error:
            say(str(error))
            refused = True
    return refused
