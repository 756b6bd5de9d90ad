from argparse import Namespace
from pathlib import Path

from anchorhold.commands.options import Actions, add_confirmation, confirmed, typed_time
from anchorhold.terminal import operator, show
from archive.effects import split_by_compromise, suspects, suspects_csv
from keys.issuers import compromise


def add_actions(actions: Actions) -> None:
    revoking = actions.add_parser("revoke", help="declare a key stolen; this cannot be undone")
    revoking.add_argument("kid", metavar="KID")
    revoking.add_argument("--issuer", metavar="ID", required=True)
    revoking.add_argument(
        "--compromised-since",
        type=typed_time,
        required=True,
        metavar="TIME",
        help="the earliest it may have been stolen",
    )
    revoking.add_argument("--reason", default="", help="what showed the theft")
    revoking.add_argument("--csv", type=Path, metavar="FILE", help="write the suspect receipts here")
    add_confirmation(revoking)
    revoking.set_defaults(action=_revoke, changes_verdicts=True)


def _revoke(options: Namespace) -> int:
    decision = compromise(options.issuer, options.kid, options.compromised_since, options.reason)
    split = split_by_compromise(decision.issuer, options.kid, decision)
    show(f"Anchored before the theft, and so still authentic: {split.saved:,}", f"Suspect: {split.suspect:,}")
    if options.csv:
        with options.csv.open("w", encoding="utf-8", newline="") as file:
            file.writelines(suspects_csv(suspects(decision.issuer, options.kid, decision)))
    if confirmed(options):
        decision.record(operator())
        show("Recorded.")
    return 0
