from argparse import ArgumentParser, Namespace
from dataclasses import asdict, fields
from pathlib import Path

from anchorhold.commands.options import add_json, typed_time
from anchorhold.home import open_archive
from anchorhold.terminal import Progress, operator, say, show, show_json
from archive.bundles.export import ExportRequest, check_request, export
from archive.models import ANCHOR_LABELS
from archive.selection import Selection
from evidence.bundle.growth import kept_checkpoint
from evidence.errors import AnchorholdError, Malformed
from evidence.report import Verdict


def add_arguments(parser: ArgumentParser) -> None:
    parser.add_argument("--out", type=Path, required=True, metavar="FILE.zip")
    parser.add_argument("--recipient", default="", help="who will receive it; printed in the report")
    parser.add_argument(
        "--since",
        type=Path,
        metavar="FILE",
        help="their earlier bundle or checkpoint, to prove that the log only grew",
    )
    add_json(parser)
    filters = parser.add_argument_group(
        "filters", "A receipt must match all that are given. With none, all are exported."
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


def run(options: Namespace) -> int:
    open_archive()
    if options.out.exists() or not options.out.parent.is_dir():
        raise AnchorholdError(f"{options.out} exists already, or its folder does not. Choose another name.")
    selection = Selection(**{field.name: getattr(options, field.name) for field in fields(Selection)})
    since = kept_checkpoint(options.since).decode(errors="replace") if options.since else None
    request = ExportRequest(selection, operator(), options.recipient, since)
    try:
        exported = export(request, options.out, Progress("receipts", check_request(request)).advance)
    except Malformed as error:
        say(str(error))
        return 1
    if options.json:
        show_json(asdict(exported))
    else:
        show(f"Wrote {options.out}. Receipts: {exported.receipts:,}.")
        show(f"Not passing: {exported.failing:,}. Not yet anchored: {exported.unanchored:,}.")
        show(f"Give the recipient this fingerprint by another way: {exported.fingerprint}")
    return 0
