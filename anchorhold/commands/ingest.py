from argparse import ArgumentParser, Namespace
from collections import Counter

from anchorhold.commands.options import add_json
from anchorhold.home import open_archive
from anchorhold.inputs import Inputs
from anchorhold.terminal import ReportPrinter, operator, say
from anchoring.status import anchoring_status
from archive.ingest import ingest
from archive.trail import Action, record_action


def add_arguments(parser: ArgumentParser) -> None:
    parser.add_argument("paths", nargs="+", metavar="PATH", help="a file, a folder, or - for standard input")
    add_json(parser)


def run(options: Namespace) -> int:
    open_archive()
    inputs, printer = Inputs(options.paths), ReportPrinter(options.json)
    counts: Counter[str] = Counter()
    for outcome in ingest(inputs, operator()):
        fate = "refused" if outcome.is_refused else "new" if outcome.is_new else "already archived"
        counts[fate] += 1
        where = f"{outcome.file}:{outcome.line}"
        printer.add(
            outcome.report, f"{where} ({fate})", new=outcome.is_new, file=outcome.file, line=outcome.line
        )
        if outcome.is_refused and options.json:
            say(f"{where}: {outcome.report.findings[0].message}")
    record_action(Action.FILES_ARCHIVED, operator(), new=counts["new"], refused=counts["refused"])
    fates = ", ".join(f"{counts[fate]:,} {fate}" for fate in ("new", "already archived", "refused"))
    say(f"{printer.summary()} {fates}.")
    say(*filter(None, [anchoring_status().obstacle]))
    return 2 if inputs.any_unreadable else int(counts["refused"] > 0)
