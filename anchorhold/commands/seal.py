from argparse import ArgumentParser, Namespace
from pathlib import Path

from anchorhold.commands.options import add_json
from anchorhold.home import open_archive
from anchorhold.inputs import display_name
from anchorhold.terminal import ReportPrinter, operator, say
from archive.sealing import measure, seal


def add_arguments(parser: ArgumentParser) -> None:
    parser.add_argument(
        "files", nargs="+", type=Path, metavar="FILE", help="its name, size and SHA-256 are sealed"
    )
    add_json(parser)


def run(options: Namespace) -> int:
    open_archive()
    printer, any_unreadable = ReportPrinter(options.json, len(options.files)), False
    for path in options.files:
        try:
            with path.open("rb") as stream:
                file = measure(display_name(path.name), stream)
        except OSError as error:
            say(f"{path} cannot be read: {error.strerror}.")
            any_unreadable = True
            continue
        sealed = seal(file, operator())
        printer.add(
            sealed.report, display_name(path), new=sealed.is_new, seal=sealed.token, file=display_name(path)
        )
    return 2 if any_unreadable else int(not printer.all_good)
