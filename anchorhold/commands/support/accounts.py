"""Acting as a member of staff, where it matters that two different people act."""

import getpass
import sys
from argparse import ArgumentParser, Namespace

import django_otp
from django.conf import settings
from django.contrib.auth import authenticate
from django.http import HttpRequest

from anchorhold.commands.support.terminal import operator
from evidence.errors import AnchorholdError
from keys.officers import KEY_OFFICER, needs_two_officers


def add_officer(parser: ArgumentParser) -> None:
    parser.add_argument(
        "--as", dest="officer", metavar="USER", help="a key officer's account; asks for its password"
    )


def officer(options: Namespace) -> str:
    if options.officer is None:
        if needs_two_officers():
            raise AnchorholdError("This archive has two key officers, so say which one you are: --as USER.")
        return operator()
    return signed_in(options.officer, KEY_OFFICER, "key officer")


def signed_in(name: str, permission: str, role: str) -> str:
    user = authenticate(HttpRequest(), username=name, password=_ask("Password: "))
    if user is None or not user.has_perm(permission):
        raise AnchorholdError(f"That is not the name and password of a {role}.")
    if django_otp.user_has_device(user):
        if not django_otp.match_token(user, "".join(_ask("Code from your authenticator app: ").split())):
            raise AnchorholdError("That code is wrong or was used, or came too soon after a wrong one.")
    elif settings.REQUIRE_TOTP:
        raise AnchorholdError(
            "This archive asks for an authenticator app. Sign in to the admin to set one up."
        )
    return user.get_username()


def _ask(prompt: str) -> str:
    return getpass.getpass(prompt) if sys.stdin.isatty() else sys.stdin.readline().rstrip("\r\n")
