import hashlib
import os
import time
import zipfile
from argparse import ArgumentParser, Namespace
from functools import lru_cache, partial
from pathlib import Path

from anchorhold.commands.support.inputs import Inputs
from anchorhold.commands.support.options import (
    add_explorer,
    add_json,
    add_pin,
    add_proof_options,
    check_explorer,
    named_path,
    read_key_documents,
    typed_time,
)
from anchorhold.commands.support.payload import add_payload, read_payload
from anchorhold.commands.support.proofs import ProofChecker, read_proofs
from anchorhold.commands.support.terminal import ReportBatch, ReportPrinter, say
from evidence.anchor import NO_ANCHOR, Anchor
from evidence.base.limits import MIB
from evidence.errors import AnchorholdError, Malformed
from evidence.files.digests import compare_file, measure_file
from evidence.formats import parse_item
from evidence.formats.jws.items import whole_receipts
from evidence.formats.jws.stated_issuer import with_stated_issuer
from evidence.key_history.statements import StatedWindow
from evidence.keyring import Keyring
from evidence.reading.containers import Opener, Source
from evidence.reading.items import Item
from evidence.reading.sniffing import is_tar_or_gzip
from evidence.receipt import ParsedReceipt
from evidence.report import Report, malformed
from evidence.timestamps.rfc3161.result import NO_TIMESTAMP, CheckedTimestamp
from evidence.verdict import judge
from groundwork.batches import batched
from groundwork.process_pool import on_all_cores

_NO_SOURCE = Source("")
_Task = tuple[str, int, str, str | None, str | None, bytes | None, bool, Report | None]
"""A file's name, an item's fields, and its report if that is made already. Plain tuples are quick to send."""


def add_arguments(parser: ArgumentParser) -> None:
    parser.add_argument(
        "files",
        nargs="+",
        metavar="FILE",
        help="receipts, a folder or other file that holds them, - for standard input, or one bundle",
    )
    parser.add_argument(
        "--keys", action="append", default=[], metavar="FILE", help="a key document; may be repeated"
    )
    parser.add_argument(
        "--issuer",
        metavar="ID",
        help="the only issuer that the key documents speak for, and that of receipts which name none",
    )
    parser.add_argument(
        "--from",
        dest="start",
        type=typed_time,
        metavar="TIME",
        help="for plain key sets: since when you know their keys to be the issuer's",
    )
    parser.add_argument(
        "--until", type=typed_time, metavar="TIME", help="the end of that window, if it has one"
    )
    add_payload(parser)
    add_pin(parser, "the public key, or its fingerprint, that you expect")
    parser.add_argument(
        "--file", type=Path, metavar="FILE", help="a file to check against the receipt that seals it"
    )
    add_proof_options(parser)
    add_explorer(parser, "for a bundle: ask this explorer for the block headers")
    parser.add_argument(
        "--since", type=named_path, metavar="FILE", help="for a bundle: an earlier bundle or checkpoint"
    )
    add_json(parser)


def run(options: Namespace) -> int:
    check_explorer(options)
    stated = _stated_window(options)
    for path in filter(_may_be_bundle, options.files):
        from anchorhold.commands.offline.verify_bundle import verify_if_bundle  # slow to import

        if (status := verify_if_bundle(Path(path), options, stated)) is not None:
            return status
    if options.esplora or options.since:
        raise AnchorholdError("--esplora and --since are for a bundle, and this is not one.")
    keyring = Keyring(read_key_documents(options.keys), options.issuer, stated)
    if keyring.speaks_for_anyone:
        say("A key document names no issuer, so it is applied to every receipt. --issuer binds it to one.")
    given, checker, sealed_file = read_proofs(options.proof), ProofChecker(options), None
    if options.file:
        with options.file.open("rb") as stream:
            sealed_file = measure_file(stream)
    inputs, printer = Inputs(options.files), ReportPrinter(options.json)
    now_ms = time.time_ns() // 1_000_000

    def report_on(
        receipt: ParsedReceipt, anchor: Anchor = NO_ANCHOR, timestamp: CheckedTimestamp = NO_TIMESTAMP
    ) -> Report:
        if options.issuer and not receipt.issuer:
            receipt = with_stated_issuer(receipt, [options.issuer])
        return judge(
            receipt, keyring.history_of(receipt.issuer), anchor, now_ms, pin=options.pin, timestamp=timestamp
        )

    def is_signed(receipt: ParsedReceipt) -> bool:
        return bool(report_on(receipt).signature_valid)

    def check(source: Source, item: Item) -> Report:
        try:
            receipt = parse_item(item, is_signed)
        except Malformed as error:
            return malformed(str(error))
        if proofs := given or source.proofs:
            checked = checker.check(proofs, partial(_digests, receipt, source))
            report = report_on(receipt, checked.anchor, checked.timestamp)
            report.findings += checked.set_aside
        else:
            report = report_on(receipt)
        return report.with_finding(compare_file(receipt.sealed_file, sealed_file)) if sealed_file else report

    def work(batch: list[_Task]) -> ReportBatch:
        reports = ReportBatch(options.json)
        for name, line, text, fault, found_in, undecoded, _, report in batch:
            report = report or check(_NO_SOURCE, Item(line, text, fault, found_in, undecoded))
            reports.add(report, f"{name}:{line}", file=name, line=line, found_in=found_in)
        return reports

    # A proof may be of the whole file, so those are checked here, while that is open.
    tasks = (
        (source.name, *item, check(source, item) if given or source.proofs else None)
        for source, item in whole_receipts(inputs, read_payload(options))
    )
    for reports in on_all_cores(work, batched(tasks, weigh=lambda task: len(task[2]))):
        printer.print(reports)
        for found in reports.found:
            inputs.tally.add(*found)
    say(printer.summary(), *inputs.tally.sentences())
    return 2 if inputs.any_unreadable else int(not printer.all_good)


def _stated_window(options: Namespace) -> StatedWindow | None:
    if options.start is None:
        if options.until is not None:
            raise AnchorholdError("--until ends the window that --from begins, so it needs --from.")
        return None
    if not options.keys:
        raise AnchorholdError("--from states a window for the keys of --keys, so it needs --keys.")
    return StatedWindow(options.start, options.until)


def _may_be_bundle(path: str) -> bool:
    if not (os.path.isfile(path) and zipfile.is_zipfile(path)):  # noqa: PTH113
        return os.path.isdir(path)  # noqa: PTH112
    # These may end with a ZIP file that they hold. Their readers refuse one that is merely joined on.
    with Path(path).open("rb") as file:
        return not is_tar_or_gzip(file)


def _digests(receipt: ParsedReceipt, source: Source, algorithm: str) -> list[bytes]:
    """A proof may be of a receipt's canonical bytes, or of the file that it came in."""
    canonical = hashlib.new(algorithm, receipt.content).digest()
    return [canonical, _file_digest(source.open, algorithm)] if source.open else [canonical]


@lru_cache(maxsize=8)  # a file's proofs may each name it by another hash
def _file_digest(opener: Opener, algorithm: str) -> bytes:
    digest = hashlib.new(algorithm)
    with opener() as stream:
        while data := stream.read(MIB):
            digest.update(data)
    return digest.digest()
