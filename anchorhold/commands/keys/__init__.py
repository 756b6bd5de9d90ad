from argparse import ArgumentParser, Namespace

from anchorhold.commands.keys import decisions, encryption, issuers, own, revoke
from anchorhold.commands.support.terminal import Progress
from anchorhold.home import open_archive
from archive.verification.queue import finish_rechecks


def add_arguments(parser: ArgumentParser) -> None:
    actions = parser.add_subparsers(metavar="ACTION", required=True)
    for module in (issuers, decisions, revoke, own, encryption):
        module.add_actions(actions)


def run(options: Namespace) -> int:
    open_archive()
    status: int = options.action(options)
    if getattr(options, "changes_verdicts", False):  # now, so that it also works with no worker running
        finish_rechecks(Progress("receipts verified again").advance)
    return status
