import sys
from argparse import ArgumentParser, Namespace

from anchorhold.home import open_archive
from anchorhold.terminal import operator, say
from anchoring.standing import NoProof
from archive.downloads import ReceiptDamaged, proof_bytes, receipt_bytes
from archive.lookup import NoSuchReceipt, find_receipt
from archive.trail import Action, record_looking


def add_arguments(parser: ArgumentParser) -> None:
    parser.add_argument("id", metavar="ID")
    parser.add_argument("--proof", action="store_true", help="write its .ots file instead")


def run(options: Namespace) -> int:
    archive = open_archive()
    try:
        row = find_receipt(options.id)
        sys.stdout.buffer.write(proof_bytes(row) if options.proof else receipt_bytes(row))
    except (NoSuchReceipt, NoProof, ReceiptDamaged) as error:
        say(str(error))
        return 1
    if not options.proof:
        record_looking(Action.RECEIPT_DOWNLOADED, operator(), row.digest)
    if options.proof and archive.is_practice:
        say("This proof is on a practice chain, not on Bitcoin.")
    return 0
