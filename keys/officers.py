"""Key officers: the members of staff who decide about keys."""

from django.contrib.auth.models import User
from django.db.models import Q

KEY_OFFICER = "keys.manage_own_keys"


def needs_two_officers() -> bool:
    """A superuser can act as one, but does not count: the account may be nobody's in particular."""
    codename = KEY_OFFICER.partition(".")[2]
    holds = Q(groups__permissions__codename=codename) | Q(user_permissions__codename=codename)
    return User.objects.filter(holds, is_active=True).distinct().count() >= 2
