from argparse import ArgumentParser, Namespace
from pathlib import Path

from django.conf import settings

from anchorhold.backup.age_keys import read_identities
from anchorhold.backup.restore import restore_backup
from anchorhold.commands.support.terminal import operator, say
from anchorhold.commands.support.upgrade import finish_upgrade
from anchorhold.home import upgrade
from anchoring.log.fork_guard import WouldFork
from anchoring.log.sequencer import checked_frontier
from archive.audit_trail import Action, record_action
from evidence.base.times import readable_time
from keys.integrity import missing_secrets


def add_arguments(parser: ArgumentParser) -> None:
    parser.epilog = "The database must be empty, and may be of another kind than the one that was backed up."
    parser.add_argument("file", type=Path, metavar="FILE", help="made by `backup`")
    parser.add_argument(
        "--identity",
        action="append",
        default=[],
        metavar="FILE",
        help="the secret key that opens an encrypted backup, from age-keygen or SSH; - is standard input",
    )


def run(options: Namespace) -> int:
    identities = [identity for file in options.identity for identity in read_identities(file)]
    about = restore_backup(options.file, identities)
    upgrade()
    record_action(Action.BACKUP_RESTORED, operator(), made_at_ms=about["made_at_ms"])
    say(f"{about['issuer']} is restored as of {readable_time(about['made_at_ms'])}, in {settings.HOME}.")
    if not about["encrypted"]:
        say("Warning: this backup is not encrypted. Guard it, and make the next with --encrypt-to.")
    say(*missing_secrets())
    finish_upgrade()
    try:
        checked_frontier()
    except WouldFork as error:
        say(str(error))
    return 0
