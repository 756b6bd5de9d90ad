from collections.abc import Collection
from datetime import datetime
from enum import StrEnum, auto

from django.utils import timezone

from archive.access.bearer_secrets import digest_of, new_secret
from archive.audit_trail import Action, record_action
from archive.models import Token
from evidence.errors import AnchorholdError, quoted
from groundwork.db.transactions import write_transaction

_NAME_LENGTH = 100


class Scope(StrEnum):
    INGEST = auto()
    SEAL = auto()
    READ = auto()
    EXPORT = auto()
    FILES = auto()
    KEYS = auto()
    METRICS = auto()
    UNLOCK = auto()


# Importing keys decides verdicts, and attachments are confidential, so neither is ever granted unasked.
DEFAULT_SCOPES = (Scope.INGEST, Scope.SEAL, Scope.READ, Scope.EXPORT)


def create_token(
    name: str, actor: str, scopes: Collection[Scope] = DEFAULT_SCOPES, expires_at: datetime | None = None
) -> str:
    """Returns the token itself, which is stored nowhere."""
    if not name.strip() or len(name) > _NAME_LENGTH or not name.isprintable():
        raise AnchorholdError(f"A token's name must be 1 to {_NAME_LENGTH} printable characters.")
    if expires_at and expires_at <= timezone.now():
        raise AnchorholdError("That expiry has passed already.")
    secret, granted = new_secret(), " ".join(sorted(set(scopes)))
    with write_transaction():
        if Token.objects.filter(name=name).exists():
            raise AnchorholdError(f"A token named {quoted(name)} exists. Choose another name.")
        Token.objects.create(name=name, digest=digest_of(secret), scopes=granted, expires_at=expires_at)
        record_action(Action.TOKEN_CREATED, actor, name, scopes=granted)
    return secret


def revoke_token(token: Token, actor: str) -> None:
    with write_transaction():
        token.delete()
        record_action(Action.TOKEN_REVOKED, actor, token.name)


def find_token(secret: str) -> Token | None:
    # Raw, since every request asks this, and the ORM takes longer to word it than to run it.
    found = Token.objects.raw("SELECT * FROM archive_token WHERE digest = %s", [digest_of(secret)])
    return next((each for each in found if not each.expires_at or each.expires_at > timezone.now()), None)
