from argparse import ArgumentParser, Namespace
from pathlib import Path
from typing import IO, Any

from anchorhold.commands.support.inputs import display_name
from anchorhold.commands.support.options import add_json
from anchorhold.commands.support.terminal import ReportPrinter, operator, say
from anchorhold.home import open_archive
from archive.attachments.upload import TOO_LARGE, Upload
from archive.ingest.seal import Sealed, measure, seal
from evidence.errors import AnchorholdError, Malformed
from evidence.files.encryption import MAX_FILE_BYTES


def add_arguments(parser: ArgumentParser) -> None:
    parser.add_argument(
        "files", nargs="+", type=Path, metavar="FILE", help="its name, size and SHA-256 are sealed"
    )
    parser.add_argument("--keep", action="store_true", help="also store the file, encrypted")
    parser.add_argument("--document", metavar="ID", help="with --keep: as the next version of this document")
    add_json(parser)


def run(options: Namespace) -> int:
    if options.document and not options.keep:
        raise AnchorholdError("--document goes with --keep.")
    open_archive()
    printer, any_failed = ReportPrinter(options.json, len(options.files)), False
    for path in options.files:
        try:
            with path.open("rb") as stream:
                sealed, kept = _seal(path, stream, options)
        except (OSError, Malformed) as error:
            say(f"{path} cannot be sealed: {getattr(error, 'strerror', None) or str(error).rstrip('.')}.")
            any_failed = True
            continue
        where = display_name(path) + (
            ", kept as version {version} of {document}".format(**kept) if kept else ""
        )
        printer.add(
            sealed.report, where, new=sealed.is_new, seal=sealed.token, file=display_name(path), **kept
        )
    return 2 if any_failed else int(not printer.all_good)


def _seal(path: Path, stream: IO[bytes], options: Namespace) -> tuple[Sealed, dict[str, Any]]:
    if not options.keep:
        return seal(measure(display_name(path.name), stream), operator()), {}
    if path.stat().st_size > MAX_FILE_BYTES:
        raise Malformed(TOO_LARGE)
    with Upload(display_name(path.name), options.document) as upload:
        upload.write_all(stream)
        sealed, attachment = upload.seal(operator())
    return sealed, attachment.to_json()
