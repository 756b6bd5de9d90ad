from argparse import ArgumentParser, Namespace

from anchorhold.home import open_archive
from anchorhold.terminal import operator, show
from archive.tokens import create_token


def add_arguments(parser: ArgumentParser) -> None:
    actions = parser.add_subparsers(metavar="ACTION", required=True)
    creating = actions.add_parser("create", help="print a new token; it is shown only once")
    creating.add_argument("name", metavar="NAME", help="who will use it, as the archive's records will say")


def run(options: Namespace) -> int:
    open_archive()
    show(create_token(options.name, operator()))
    return 0
