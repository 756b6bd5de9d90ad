import json
from argparse import ArgumentParser, Namespace

from anchorhold.home import open_archive
from anchorhold.inputs import display_name, read_limited
from anchorhold.terminal import Progress, operator, say, show
from archive.rechecks import run_rechecks
from evidence.errors import Malformed
from evidence.limits import MAX_KEY_DOCUMENT_BYTES
from groundwork.sweeps import Pace
from keys.issuers import Imported, import_document
from keys.publication import cycles_key_set


def add_arguments(parser: ArgumentParser) -> None:
    actions = parser.add_subparsers(metavar="ACTION", required=True)
    importing = actions.add_parser("import", help="add another issuer's key document")
    importing.add_argument("file", metavar="FILE")
    importing.add_argument(
        "--issuer", metavar="ID", help="whose keys they are, exactly as its receipts name it"
    )
    importing.set_defaults(action=_import)
    publishing = actions.add_parser("publish", help="print the archive's own key document")
    publishing.add_argument("--format", choices=["cycles"], default="cycles")
    publishing.set_defaults(action=_publish)


def run(options: Namespace) -> int:
    open_archive()
    status: int = options.action(options)
    return status


def _import(options: Namespace) -> int:
    data = read_limited(options.file, MAX_KEY_DOCUMENT_BYTES)
    try:
        results = import_document(
            data, issuer=options.issuer, source=display_name(options.file), actor=operator()
        )
    except Malformed as error:
        say(f"{options.file}: {error} Nothing was changed.")
        return 1
    for imported in results:
        _describe(imported)
    run_rechecks(Pace(forced=True), Progress("receipts verified again").advance)
    return 0


def _describe(imported: Imported) -> None:
    show(
        f"{imported.issuer}: {'stored a new snapshot' if imported.is_new else 'this document is known already'}."
    )
    show(*(f"    {window.kid}  {window.period()}" for window in imported.keys.windows))
    show(*(f"    {note.message}" for note in imported.keys.notes))
    show(*(f"    Held, with no effect: {change}" for change in imported.held))


def _publish(options: Namespace) -> int:
    show(*json.dumps(cycles_key_set(), indent=2).split("\n"))
    return 0
