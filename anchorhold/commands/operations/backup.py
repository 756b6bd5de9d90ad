from argparse import ArgumentParser, Namespace
from pathlib import Path

from anchorhold.backup.age_keys import parse_recipient
from anchorhold.backup.create import make_backup
from anchorhold.commands.support.options import check_is_new
from anchorhold.commands.support.terminal import operator, say
from anchorhold.home import open_archive
from archive.audit_trail import Action, record_action
from keys.integrity import missing_secrets


def add_arguments(parser: ArgumentParser) -> None:
    parser.epilog = (
        "Safe while the archive runs. Exits with 1 if an attachment or a secret is missing or damaged."
    )
    parser.add_argument("file", type=Path, metavar="FILE", help="the file to make")
    parser.add_argument(
        "--encrypt-to",
        action="append",
        default=[],
        metavar="RECIPIENT",
        help="encrypt it with age to this public key (age1… or SSH); repeat it for several, any of which opens it",
    )
    parser.add_argument("--without-secrets", action="store_true", help="if you back those up apart")


def run(options: Namespace) -> int:
    recipients = [parse_recipient(text) for text in options.encrypt_to]
    open_archive()
    check_is_new(options.file)
    receipts, missing = make_backup(
        options.file, with_secrets=not options.without_secrets, recipients=recipients
    )
    record_action(Action.BACKUP_MADE, operator(), receipts=receipts, secrets=not options.without_secrets)
    say(f"{options.file} is written. Receipts in it: {receipts:,}.")
    if recipients:
        say("It is encrypted. Without a recipient's secret key, nobody can restore it.")
    else:
        say("Warning: it is not encrypted, so whoever has it can read every receipt. Use --encrypt-to.")
        if not options.without_secrets:
            say("It holds the archive's secrets: whoever has it can sign as the archive and read its files.")
    problems = [
        f"The attachment of {receipt} is missing or damaged, and so not in the backup." for receipt in missing
    ]
    problems += [] if options.without_secrets else missing_secrets()
    say(*problems)
    return int(bool(problems))
