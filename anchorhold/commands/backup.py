from argparse import ArgumentParser, Namespace
from pathlib import Path

from anchorhold.backup.making import make_backup
from anchorhold.home import open_archive
from anchorhold.terminal import operator, say
from archive.trail import Action, record_action
from evidence.errors import AnchorholdError


def add_arguments(parser: ArgumentParser) -> None:
    parser.epilog = "Safe while the archive runs. Exits with 1 if a kept file was missing from the store."
    parser.add_argument("file", type=Path, metavar="FILE", help="the ZIP file to make")
    parser.add_argument("--without-secrets", action="store_true", help="if you back those up apart")


def run(options: Namespace) -> int:
    open_archive()
    if options.file.exists() or not options.file.parent.is_dir():
        raise AnchorholdError(f"{options.file} exists already, or its folder does not.")
    receipts, missing = make_backup(options.file, with_secrets=not options.without_secrets)
    record_action(Action.BACKUP_MADE, operator(), receipts=receipts, secrets=not options.without_secrets)
    say(f"{options.file} is written. Receipts in it: {receipts:,}.")
    if not options.without_secrets:
        say("It holds the archive's secrets: whoever has it can sign as the archive and read its files.")
    say(
        *(
            f"The file kept with {receipt} is missing from the store, and so from the backup."
            for receipt in missing
        )
    )
    return int(bool(missing))
