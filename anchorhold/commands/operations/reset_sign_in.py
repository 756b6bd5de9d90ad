from argparse import ArgumentParser, Namespace

from axes.utils import reset
from django.contrib.auth.models import User
from django_otp.plugins.otp_totp.models import TOTPDevice

from anchorhold.commands.support.terminal import operator, say
from anchorhold.home import open_archive
from anchorhold.web.sign_in import throttle_name
from archive.audit_trail import Action, record_action
from evidence.errors import AnchorholdError, quoted
from groundwork.db.transactions import write_transaction


def add_arguments(parser: ArgumentParser) -> None:
    parser.add_argument("name", metavar="NAME")


def run(options: Namespace) -> int:
    open_archive()
    if not User.objects.filter(username=options.name).exists():
        raise AnchorholdError(f"There is no account named {quoted(options.name)}.")
    with write_transaction():
        TOTPDevice.objects.filter(user__username=options.name).delete()
        reset(username=throttle_name(options.name))
        record_action(Action.ACCOUNT_CHANGED, operator(), options.name, changed="sign-in reset")
    say(f"{options.name} may try to sign in again, and has no authenticator app.")
    return 0
