from argparse import ArgumentParser, Namespace

from anchorhold.commands.support.options import add_json
from anchorhold.commands.support.terminal import ReportBatch, ReportPrinter, operator, say
from anchorhold.home import open_archive
from archive.models import Receipt
from archive.receipts.lookup import NoSuchReceipt, find_receipt
from archive.verification.reverify import reverify, reverify_all
from archive.verification.verifier import Checked
from evidence.errors import AnchorholdError


def add_arguments(parser: ArgumentParser) -> None:
    parser.add_argument("ids", nargs="*", metavar="ID")
    parser.add_argument("--all", action="store_true", help="every receipt in the archive")
    add_json(parser)


def run(options: Namespace) -> int:
    if bool(options.ids) == options.all:
        raise AnchorholdError("Give either the ids of receipts or --all.")
    open_archive()
    printer = ReportPrinter(options.json, Receipt.objects.count() if options.all else len(options.ids))
    all_found = True

    def summarize(results: list[Checked]) -> ReportBatch:
        reports = ReportBatch(options.json)
        for checked in results:
            reports.add(checked.report)
        return reports

    for reports in reverify_all(operator(), summarize) if options.all else ():
        printer.print(reports)
    for receipt_id in options.ids:
        try:
            printer.add(reverify(find_receipt(receipt_id), operator()).report)
        except NoSuchReceipt as error:
            say(str(error))
            all_found = False
    say(printer.summary())
    return int(not (all_found and printer.all_good))
