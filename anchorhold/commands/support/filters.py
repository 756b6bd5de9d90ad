"""The options that select receipts."""

from argparse import ArgumentParser, Namespace
from dataclasses import fields

from anchorhold.commands.support.options import typed_time
from archive.models import ANCHOR_LABELS
from archive.receipts.filters import Selection
from evidence.report import Verdict


def add_filters(parser: ArgumentParser) -> None:
    filters = parser.add_argument_group(
        "filters", "A receipt must match all that are given. With none, all match."
    )
    filters.add_argument("--id", dest="ids", action="append", metavar="ID", help="may be repeated")
    filters.add_argument("--search", metavar="TEXT", help="as in the admin")
    filters.add_argument("--issuer", metavar="ID")
    filters.add_argument("--kid")
    filters.add_argument("--verdict", choices=[verdict.value for verdict in Verdict])
    filters.add_argument("--anchor", choices=list(ANCHOR_LABELS))
    for time in ("claimed-from", "claimed-before", "received-from", "received-before"):
        filters.add_argument(f"--{time}", type=typed_time, metavar="TIME")
    parser.set_defaults(search_everywhere=True, changed_from=None)


def selection_of(options: Namespace) -> Selection:
    return Selection(**{field.name: getattr(options, field.name) for field in fields(Selection)})
