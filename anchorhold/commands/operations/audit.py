from argparse import ArgumentParser, Namespace

from anchorhold.commands.support.options import add_json
from anchorhold.commands.support.terminal import Progress, say, show, show_json
from anchorhold.home import require_database
from anchoring.log.tree import log_size
from anchoring.models import Checkpoint
from archive.models import Receipt
from archive.operations.integrity_check import run_integrity_check
from groundwork.db.append_only import unguarded_tables
from groundwork.db.bulk import map_on_all_cores


def add_arguments(parser: ArgumentParser) -> None:
    parser.epilog = "Exits with 1 if anything is damaged or missing."
    add_json(parser)


def run(options: Namespace) -> int:
    require_database()
    counts = {
        "receipts": Receipt.objects.count(),
        "entries": log_size(),
        "checkpoints": Checkpoint.objects.count(),
    }
    problems = 0
    progress = Progress("checks", 2 * counts["receipts"] + counts["entries"])
    for problem in run_integrity_check(progress.advance, map_on_all_cores, say):
        problems += 1
        if options.json:
            show_json({"problem": problem})
        else:
            show(problem)
    if options.json:
        show_json(counts | {"problems": problems})
    else:
        checked = (
            "Checked receipts: {receipts:,}, log entries: {entries:,}, checkpoints: {checkpoints:,}.".format(
                **counts
            )
        )
        show(
            f"{checked} Problems: {problems:,}." if problems else f"{checked} Nothing is damaged or missing."
        )
    if tables := unguarded_tables():
        say(f"Warning: the append-only triggers are gone from {', '.join(tables)}. `init` puts them back.")
    return int(problems > 0)
