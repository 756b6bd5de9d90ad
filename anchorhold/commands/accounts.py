"""Acting as a member of staff, where it matters that two different people act."""

import getpass
import sys

from django.contrib.auth import authenticate
from django.http import HttpRequest

from evidence.errors import AnchorholdError


def signed_in(name: str, permission: str, role: str) -> str:
    password = getpass.getpass() if sys.stdin.isatty() else sys.stdin.readline().rstrip("\r\n")
    user = authenticate(HttpRequest(), username=name, password=password)
    if user is None or not user.has_perm(permission):
        raise AnchorholdError(f"That is not the name and password of a {role}.")
    return user.get_username()
