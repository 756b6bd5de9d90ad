"""The command line. Only the command that is called is imported, so the offline ones start without Django."""

import argparse
import importlib
import os
import re
import sys
from collections.abc import Sequence
from types import ModuleType

from anchorhold import __version__
from anchorhold.commands.support.terminal import say
from evidence.errors import AnchorholdError
from groundwork.process_pool import collect_garbage_rarely

OFFLINE = {
    "verify": "verify receipts or a bundle, offline",
    "verifier": "write the page that verifies a bundle in a browser",
    "unlock": "decrypt and check the files in a bundle",
    "check-keys": "check an archive's chain of key ceremonies, offline",
    "check-proof": "check any file against its .ots proof or .tsr timestamp, offline",
}
SERVING = {
    "up": "set up on first use, then run the web server, worker and schedule",
    "serve": "run one process of a deployment: web, worker or beat",
    "demo": "run a sample archive on a practice chain; needs no network",
}
RECEIPTS = {
    "ingest": "archive receipts from files, folders or standard input",
    "seal": "issue and archive a seal for each file",
    "attach": "keep a file with a receipt, encrypted",
    "records": "retention periods, legal holds and erasure",
    "search": "find receipts by what they say, or by a copy of a file",
    "get": "write a receipt, its proof or its attachment to standard output",
    "reverify": "verify again from the stored bytes",
    "export": "build a bundle that others can check",
}
KEYS = {"keys": "the archive's own keys, and other issuers'"}
OPERATIONS = {
    "init": "the set-up alone: database, secrets and first key",
    "anchor": "one pass now of what the workers do",
    "audit": "check the whole store against the log",
    "backup": "write the database, attachments and secrets to one file",
    "restore": "fill an empty database and home from a backup",
    "resume-log": "let the log go on after a restore, without a fork",
    "reset-sign-in": "remove an account's authenticator app and its pause after wrong passwords",
    "token": "create or revoke an API token",
}
MANAGE = {"manage": "run a Django command, such as changepassword"}
COMMANDS = SERVING | RECEIPTS | KEYS | OPERATIONS | OFFLINE | MANAGE
_FOLDERS = {
    "serving.": SERVING,
    "receipts.": RECEIPTS,
    "": KEYS,
    "operations.": OPERATIONS,
    "offline.": OFFLINE,
}


def load(name: str) -> ModuleType:
    folder = next(folder for folder, commands in _FOLDERS.items() if name in commands)
    return importlib.import_module(f"anchorhold.commands.{folder}{name.replace('-', '_')}")


def main(argv: Sequence[str] | None = None) -> int:
    """Exit status: 0 good, 1 a negative result, 2 a wrong call or something that cannot be opened."""
    collect_garbage_rarely()
    argv = sys.argv[1:] if argv is None else argv
    parser = argparse.ArgumentParser(
        prog="anchorhold", description="An evidence archive for signed receipts."
    )
    parser.add_argument("--version", action="version", version=f"anchorhold {__version__}")
    subparsers = parser.add_subparsers(title="commands", metavar="COMMAND", required=True)
    parsers = {
        name: subparsers.add_parser(name, help=text, description=text) for name, text in COMMANDS.items()
    }
    name = argv[0] if argv else "--help"
    if name not in COMMANDS:
        parser.parse_args([name])
    try:
        _check_encoding(argv)
        if name in OFFLINE or name == "demo":
            return _run(name, parsers[name], argv[1:])
        return _run_with_django(name, parsers[name], argv[1:])
    except AnchorholdError as error:
        say(str(error))
    except BrokenPipeError:
        os.dup2(os.open(os.devnull, os.O_WRONLY), sys.stdout.fileno())  # the reader left; flush nothing more
        return 141
    except OSError as error:
        say(f"{error.filename}: {error.strerror}." if error.filename else f"{error.strerror or error}.")
    except KeyboardInterrupt:
        say("Stopped. Everything reported so far stands.")
        return 130
    return 2


def _check_encoding(arguments: Sequence[str]) -> None:
    """A file may be named in any encoding. Other arguments become text in records."""
    for argument in arguments:
        if argument != argument.encode(errors="replace").decode() and not os.path.lexists(argument):
            raise AnchorholdError(f"The argument {os.fsencode(argument)!r} is neither UTF-8 nor a file.")


def _with_pin_joined(arguments: Sequence[str]) -> list[str]:
    """A grouped fingerprint that is pasted without quotes arrives as sixteen arguments."""
    joined = list(arguments)
    if "--pin" in joined:
        groups = slice(first := joined.index("--pin") + 1, first + 16)
        if re.fullmatch(r"([0-9a-fA-F]{4} ){15}[0-9a-fA-F]{4}", " ".join(joined[groups])):
            joined[groups] = ["".join(joined[groups])]
    return joined


def _run(name: str, parser: argparse.ArgumentParser, arguments: Sequence[str]) -> int:
    command = load(name)
    command.add_arguments(parser)
    status: int = command.run(parser.parse_args(_with_pin_joined(arguments)))
    sys.stdout.flush()
    return status


def _run_with_django(name: str, parser: argparse.ArgumentParser, arguments: Sequence[str]) -> int:
    startup = importlib.import_module("anchorhold.startup")
    with startup.django_started():
        if name == "manage":
            startup.manage(arguments)
            return 0
        return _run(name, parser, arguments)
