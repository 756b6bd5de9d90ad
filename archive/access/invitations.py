"""A link with which a colleague makes an account, and chooses its password."""

from collections.abc import Collection
from datetime import timedelta

from django.contrib.auth.hashers import make_password
from django.contrib.auth.models import Group, User
from django.utils import timezone

from archive.access.bearer_secrets import digest_of, new_secret
from archive.audit_trail import Action, record_action
from archive.models.access import Invitation
from evidence.errors import AnchorholdError, quoted
from groundwork.db.transactions import write_transaction

LIFETIME = timedelta(days=7)
MAY_INVITE = "auth.add_user"


class NotInvited(AnchorholdError):
    def __init__(self) -> None:
        super().__init__(
            "This invitation does not work. It may have been used, renewed or withdrawn, or have expired, "
            "or the link is cut short. Ask your administrator for a new one."
        )


def invite(username: str, roles: Collection[str], inviter: User) -> str:
    """Returns the link's secret, which is stored nowhere."""
    with write_transaction():
        _check_has_no_account(username)
        if Invitation.objects.filter(username__iexact=username).exists():
            raise AnchorholdError(
                f"{quoted(username)} is invited already. Renew or withdraw that invitation."
            )
        return _issue(Invitation(username=username, roles=sorted(roles)), inviter, Action.INVITED)


def renew(invitation: Invitation, inviter: User) -> str:
    """Its earlier link stops working."""
    with write_transaction():
        _check_is_unchanged(invitation)
        _check_has_no_account(invitation.username)
        return _issue(invitation, inviter, Action.INVITATION_RENEWED)


def withdraw(invitation: Invitation, actor: str) -> None:
    with write_transaction():
        _check_is_unchanged(invitation)
        invitation.delete()
        record_action(Action.INVITATION_WITHDRAWN, actor, invitation.username)


def why_void(invitation: Invitation) -> str | None:
    if invitation.expires_at <= timezone.now():
        return "It has expired."
    # Or an administrator who leaves could keep a way back in.
    if not invitation.invited_by.has_perm(MAY_INVITE):
        return "Whoever made it may no longer invite."
    if _has_account(invitation.username):
        return "An account has that name by now."
    return None


def find_invitation(secret: str) -> Invitation:
    invitation = Invitation.objects.filter(digest=digest_of(secret)).first()
    if invitation is None or why_void(invitation):
        raise NotInvited
    return invitation


def accept(secret: str, password: str) -> User:
    hashed = make_password(password)  # slow, so before the lock
    with write_transaction():
        invitation = find_invitation(secret)
        user = User.objects.create(username=invitation.username, password=hashed, is_staff=True)
        user.groups.set(Group.objects.filter(name__in=invitation.roles))
        invitation.delete()
        details = {"roles": ", ".join(invitation.roles), "invited_by": invitation.invited_by.username}
        record_action(Action.INVITATION_ACCEPTED, user.username, user.username, **details)
    return user


def _issue(invitation: Invitation, inviter: User, action: Action) -> str:
    secret = new_secret()
    invitation.digest, invitation.invited_by = digest_of(secret), inviter
    invitation.expires_at = timezone.now() + LIFETIME
    invitation.save()
    record_action(action, inviter.username, invitation.username, roles=", ".join(invitation.roles))
    return secret


def _has_account(username: str) -> bool:
    return User.objects.filter(username__iexact=username).exists()


def _check_has_no_account(username: str) -> None:
    if _has_account(username):
        raise AnchorholdError(f"There is an account named {quoted(username)} already.")


def _check_is_unchanged(invitation: Invitation) -> None:
    if not Invitation.objects.filter(digest=invitation.digest).exists():
        raise AnchorholdError(
            "That invitation was used, renewed or withdrawn meanwhile, so nothing was done."
        )
