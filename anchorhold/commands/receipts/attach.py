from argparse import ArgumentParser, Namespace
from pathlib import Path

from anchorhold.commands.support.inputs import display_name
from anchorhold.commands.support.options import add_json
from anchorhold.commands.support.terminal import operator, say, show, show_json
from anchorhold.home import open_archive
from archive.attachments.upload import Upload
from archive.receipts.lookup import NoSuchReceipt, find_receipt
from evidence.errors import Malformed


def add_arguments(parser: ArgumentParser) -> None:
    parser.add_argument("id", metavar="ID")
    parser.add_argument("file", type=Path, metavar="FILE")
    parser.add_argument("--document", metavar="ID", help="keep it as the next version of this document")
    add_json(parser)


def run(options: Namespace) -> int:
    open_archive()
    try:
        row = find_receipt(options.id)
        with (
            options.file.open("rb") as stream,
            Upload(display_name(options.file.name), options.document) as upload,
        ):
            upload.write_all(stream)
            attachment = upload.attach(row, operator())
    except (NoSuchReceipt, Malformed) as error:
        say(str(error))
        return 1
    if options.json:
        show_json(attachment.to_json())
    else:
        show(f"Kept as version {attachment.number} of the document {attachment.document}.")
    return 0
