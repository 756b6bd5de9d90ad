"""`keys` actions on the keysets that encrypt attachments."""

from argparse import Namespace

from anchorhold.commands.support.options import Actions, typed_time
from anchorhold.commands.support.terminal import operator, show
from archive.attachments.keysets import remove_keyset, rotate_encryption
from evidence.base.times import readable_time
from keys.models import Keyset


def add_actions(actions: Actions) -> None:
    actions.add_parser("keysets", help="show the schedule of encryption keysets").set_defaults(action=_list)
    rotating = actions.add_parser("rotate-encryption", help="add a keyset; nothing is encrypted anew")
    rotating.add_argument("--at", type=typed_time, metavar="TIME", help="default: now")
    rotating.set_defaults(action=_rotate)
    removing = actions.add_parser("remove-keyset", help="remove a keyset that no file needs")
    removing.add_argument("keyset", metavar="KEYSET")
    removing.set_defaults(action=_remove)


def _list(options: Namespace) -> int:
    show(*map(_in_words, Keyset.objects.order_by("active_from_ms")))
    return 0


def _rotate(options: Namespace) -> int:
    show(_in_words(rotate_encryption(operator(), options.at)), "Back up the two new secrets now.")
    return 0


def _remove(options: Namespace) -> int:
    keyset = remove_keyset(options.keyset, operator())
    show(f"Removed. Only older backups still need {keyset.key_binding} and {keyset.salt_binding}.")
    return 0


def _in_words(keyset: Keyset) -> str:
    since = readable_time(keyset.active_from_ms)
    return f"{keyset.keyset_id}  from {since}  secrets {keyset.key_binding}, {keyset.salt_binding}"
