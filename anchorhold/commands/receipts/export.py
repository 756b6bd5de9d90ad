from argparse import ArgumentParser, Namespace
from dataclasses import asdict
from pathlib import Path

from anchorhold.commands.support.filters import add_filters, selection_of
from anchorhold.commands.support.options import add_json, check_is_new, named_path
from anchorhold.commands.support.terminal import Progress, operator, say, show, show_json
from anchorhold.home import open_archive
from archive.bundles.export import ExportRequest, check_request, export
from evidence.base.fingerprints import grouped
from evidence.bundle.growth import kept_checkpoint
from evidence.errors import Malformed


def add_arguments(parser: ArgumentParser) -> None:
    parser.add_argument("--out", type=Path, required=True, metavar="FILE.zip")
    parser.add_argument("--recipient", default="", help="who will receive it; printed in the report")
    parser.add_argument(
        "--since",
        type=named_path,
        metavar="FILE",
        help="their earlier bundle or checkpoint, to prove that the log only grew",
    )
    add_json(parser)
    parser.add_argument(
        "--attachments",
        choices=["encrypted", "clear", "none"],
        default="encrypted",
        help="how attachments go in",
    )
    parser.add_argument(
        "--column",
        action="append",
        default=[],
        metavar="PATH",
        help="a field of the content to add as a column, such as claims.email; may be repeated",
    )
    parser.add_argument(
        "--even-if-empty", action="store_true", help="if nothing matches, make a bundle that proves so"
    )
    parser.add_argument("--reviews", action="store_true", help="include staff's reviews, with their notes")
    add_filters(parser)


def run(options: Namespace) -> int:
    open_archive()
    check_is_new(options.out)
    since = kept_checkpoint(options.since).decode(errors="replace") if options.since else None
    request = ExportRequest(
        selection_of(options),
        operator(),
        options.recipient,
        since,
        options.attachments,
        options.column,
        options.even_if_empty,
        options.reviews,
    )
    try:
        exported = export(request, options.out, Progress("receipts", check_request(request)).advance)
    except Malformed as error:
        say(str(error))
        return 1
    say(*exported.warnings)
    if options.json:
        show_json(asdict(exported))
    else:
        show(f"Wrote {options.out}. Receipts: {exported.receipts:,}.")
        show(f"Not passing: {exported.failing:,}. Not yet anchored: {exported.unanchored:,}.")
        show(*exported.completeness)
        show(f"Give the recipient this fingerprint by another way: {grouped(exported.fingerprint)}")
        if exported.encrypted_files:
            show(f"To let them open its files: token create NAME --bundle {exported.id} --expires TIME")
    return 0
