from argparse import ArgumentParser, Namespace
from collections import Counter
from collections.abc import Iterable

from anchorhold.commands.support.inputs import Inputs
from anchorhold.commands.support.options import add_json
from anchorhold.commands.support.terminal import ReportBatch, ReportPrinter, operator, say
from anchorhold.home import open_archive
from anchoring.status import anchoring_status
from archive.audit_trail import Action, record_action
from archive.ingest.parse import Outcome
from archive.ingest.pipeline import ingest_on_all_cores


def add_arguments(parser: ArgumentParser) -> None:
    parser.add_argument("paths", nargs="+", metavar="PATH", help="a file, a folder, or - for standard input")
    add_json(parser)


def run(options: Namespace) -> int:
    open_archive()
    inputs, printer = Inputs(options.paths), ReportPrinter(options.json)
    counts: Counter[str] = Counter()

    def summarize(outcomes: Iterable[Outcome]) -> tuple[ReportBatch, Counter[str], list[str]]:
        reports, fates, refusals = ReportBatch(options.json), Counter[str](), []
        for outcome in outcomes:
            fate = "refused" if outcome.is_refused else "new" if outcome.is_new else "already archived"
            fates[fate] += 1
            where = f"{outcome.file}:{outcome.line}"
            reports.add(
                outcome.report, f"{where} ({fate})", new=outcome.is_new, file=outcome.file, line=outcome.line
            )
            if fate == "refused" and options.json:
                refusals.append(f"{where}: {outcome.report.findings[0].message}")
        return reports, fates, refusals

    for reports, in_batch, refusals in ingest_on_all_cores(inputs, operator(), summarize):
        printer.print(reports)
        counts += in_batch
        say(*refusals)
    record_action(Action.FILES_ARCHIVED, operator(), new=counts["new"], refused=counts["refused"])
    fates = ", ".join(f"{counts[fate]:,} {fate}" for fate in ("new", "already archived", "refused"))
    say(f"{printer.summary()} {fates}.")
    say(*filter(None, [anchoring_status().obstacle]))
    return 2 if inputs.any_unreadable else int(counts["refused"] > 0)
