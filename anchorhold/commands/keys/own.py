import json
from argparse import Namespace

from anchorhold.commands.options import Actions
from anchorhold.terminal import show
from keys.publication import cycles_key_set


def add_actions(actions: Actions) -> None:
    publishing = actions.add_parser("publish", help="print the archive's own key document")
    publishing.add_argument("--format", choices=["cycles"], default="cycles")
    publishing.set_defaults(action=_publish)


def _publish(options: Namespace) -> int:
    show(*json.dumps(cycles_key_set(), indent=2).split("\n"))
    return 0
