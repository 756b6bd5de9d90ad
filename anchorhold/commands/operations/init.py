from argparse import ArgumentParser, Namespace

from django.conf import settings

from anchorhold.commands.support.terminal import operator, say
from anchorhold.commands.support.upgrade import set_up_and_upgrade
from keys.integrity import missing_secrets


def add_arguments(parser: ArgumentParser) -> None:
    parser.epilog = "ANCHORHOLD_URL and ANCHORHOLD_NETWORK are fixed for good the first time. Safe to repeat."


def run(options: Namespace) -> int:
    archive = set_up_and_upgrade(operator())
    chain = "a practice chain" if archive.is_practice else "Bitcoin"
    say(f"The archive {archive.issuer} is ready in {settings.HOME}. It anchors on {chain}.")
    say(*missing_secrets())
    return 0
