"""`verify` of a bundle."""

import time
from argparse import Namespace
from pathlib import Path

from anchorhold.commands.support.options import read_headers, read_key_documents, read_roots
from anchorhold.commands.support.terminal import Progress, ReportBatch, ReportPrinter, say, show, show_json
from evidence.bundle import layout
from evidence.bundle.checks import events_check, growth_check, keys_check, pin_check
from evidence.bundle.completeness.holdings import Holdings
from evidence.bundle.completeness.reading import CarriedRegisters
from evidence.bundle.files import BundleAltered, BundleFiles, BundleRefused, open_bundle
from evidence.bundle.growth import earlier_registers, read_earlier
from evidence.bundle.histories import Histories
from evidence.bundle.integrity import check_integrity
from evidence.bundle.judging import BundleJudge, IndexLine
from evidence.bundle.logged import LoggedFiles
from evidence.bundle.outcome import BundleState, ReceiptCounts, Rejected, Verified
from evidence.bundle.reader_keys import ReaderKeys
from evidence.bundle.stated_windows import windows_agree
from evidence.errors import AnchorholdError, Malformed
from evidence.key_history.statements import StatedWindow
from evidence.timestamps.headers import parse_headers_file
from groundwork.batches import batched
from groundwork.process_pool import on_all_cores

_BATCH_ROWS = 100


def verify_if_bundle(path: Path, options: Namespace, stated: StatedWindow | None) -> int | None:
    """The exit status, or None if the file is not a bundle."""
    outcome: Verified | Rejected
    try:
        with open_bundle(path) as files:
            if files is None:
                return None
            outcome = _verify(files, options, stated)
    except BundleRefused as error:
        outcome = Rejected(BundleState.REFUSED, str(error))
    except BundleAltered as error:
        outcome = Rejected(BundleState.ALTERED, str(error))
    if options.json:
        show_json(outcome.to_json())
    else:
        show("", *outcome.messages())
    return int(not outcome.is_good)


def _verify(files: BundleFiles, options: Namespace, stated: StatedWindow | None) -> Verified:
    if len(options.files) > 1:
        raise AnchorholdError("A bundle is verified by itself: give one, and no other file.")
    if options.proof or options.file or options.payload:
        raise AnchorholdError(
            "A bundle brings its own proofs and files: leave out --proof, --file and --payload."
        )
    if options.issuer and not options.keys:
        raise AnchorholdError("--issuer says whose the documents of --keys are, so it needs --keys.")
    earlier = read_earlier(options.since) if options.since else None
    now_ms = time.time_ns() // 1_000_000
    reader_keys = (
        ReaderKeys(read_key_documents(options.keys), options.issuer, now_ms, stated) if options.keys else None
    )
    trusted = read_headers(options.headers) if options.headers else None
    roots = read_roots(options.roots)
    intact = check_integrity(files, Progress("files", len(files.names)).advance)
    try:
        carried = parse_headers_file(files.read(layout.HEADERS))
        if options.esplora:
            from anchorhold.commands.support.explorer import headers_from_explorer  # slow to import

            trusted = headers_from_explorer(options, carried)
        growth = growth_check(intact, earlier) if earlier else None
        chain_before = earlier_registers(earlier, intact)
        # The events of another log, or of a later bundle, are not missing from this one.
        if not (growth and growth.passed):
            earlier = None
        logged = LoggedFiles(files, intact.note, intact.head)
        registers = CarriedRegisters(logged, intact)
        histories = Histories(logged, intact, registers, (earlier and earlier.key_events) or {}, reader_keys)
        judge = BundleJudge(
            logged,
            intact,
            histories,
            roots=roots,
            carried=carried,
            trusted=trusted,
            network=options.network,
            now_ms=now_ms,
        )
        counts = _judge_all(judge, options.json, intact.about["receipts"])
        held = Holdings(counts.held, statements=judge.audit_events.statements)
        completeness = registers.completeness(
            held, counts.issuers, histories.founding, chain_before, judge.proven_time
        )
        return Verified(
            intact,
            counts,
            pin=pin_check(intact, options.pin) if options.pin else None,
            growth=growth,
            events=events_check(histories, earlier, counts.issuers) if earlier else None,
            keys=keys_check(histories, intact, counts.issuers, counts.against_keys),
            windows_agree=windows_agree(files, histories.carried),
            completeness=completeness,
            network=options.network,
            headers_are_carried=judge.headers.is_carried,
            index_block=judge.block_behind(completeness.fixed_by),
            missing_headers=len(carried.keys() - judge.headers.keys()),
            stated_failures=len(judge.stated.failing),
            audit_events=judge.audit_events.count,
            encrypted_files=sum(name.endswith(layout.ENCRYPTED) for name in files.names),
        )
    except (LookupError, TypeError, ValueError, AttributeError, Malformed):
        raise BundleAltered(
            "It is sealed, but its contents are not laid out as an archive writes them."
        ) from None


def _judge_all(judge: BundleJudge, as_json: bool, total: int) -> ReceiptCounts:
    def work(lines: list[IndexLine]) -> tuple[ReportBatch, ReceiptCounts]:
        reports, counts = ReportBatch(as_json), ReceiptCounts()
        for line in lines:
            report = judge.report(line, counts.held)
            reports.add(report, file=line["file"])
            counts.add(report)
        return reports, counts

    printer, totals = ReportPrinter(as_json, total), ReceiptCounts()
    for reports, counts in on_all_cores(work, batched(judge.index_lines(), _BATCH_ROWS)):
        printer.print(reports)
        totals.merge(counts)
    say(printer.summary())
    return totals
