"""The options that select receipts."""

from argparse import ArgumentParser, Namespace

from anchorhold.commands.support.options import typed_time
from anchorhold.commands.support.upgrade import index_with_progress
from archive.models import ANCHOR_LABELS
from archive.receipts.filters import Selection
from evidence.report import Verdict

_FILTERS = ("ids", "search", "issuer", "kid", "verdict", "anchor")
_TIMES = ("claimed_from", "claimed_before", "received_from", "received_before")


def add_filters(parser: ArgumentParser, *, with_search: bool = True) -> None:
    filters = parser.add_argument_group(
        "filters", "A receipt must match all that are given. With none, all match."
    )
    filters.add_argument("--id", dest="ids", action="append", metavar="ID", help="may be repeated")
    if with_search:
        filters.add_argument("--search", metavar="TEXT", help="words, as for the command `search`")
    filters.add_argument("--issuer", metavar="ID")
    filters.add_argument("--kid")
    filters.add_argument("--verdict", choices=[verdict.value for verdict in Verdict])
    filters.add_argument("--anchor", choices=list(ANCHOR_LABELS))
    parser.set_defaults(search=None)
    for time in _TIMES:
        filters.add_argument(f"--{time.replace('_', '-')}", type=typed_time, metavar="TIME")


def selection_of(options: Namespace) -> Selection:
    if options.search:  # now, with progress, and before a hold takes the write lock
        index_with_progress()
    return Selection(**{name: getattr(options, name) for name in (*_FILTERS, *_TIMES)})
