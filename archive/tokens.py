import secrets

from archive.models import Token
from archive.trail import Action, record_action
from evidence.encoding import sha256
from evidence.errors import AnchorholdError, quoted
from groundwork.transactions import write_transaction

_NAME_LENGTH = 100


def create_token(name: str, actor: str) -> str:
    """Returns the token itself, which is stored nowhere."""
    if not name.strip() or len(name) > _NAME_LENGTH or not name.isprintable():
        raise AnchorholdError(f"A token's name must be 1 to {_NAME_LENGTH} printable characters.")
    secret = f"ah_{secrets.token_urlsafe(32)}"
    with write_transaction():
        if Token.objects.filter(name=name).exists():
            raise AnchorholdError(f"A token named {quoted(name)} exists. Choose another name.")
        Token.objects.create(name=name, digest=_digest(secret))
        record_action(Action.TOKEN_CREATED, actor, name)
    return secret


def delete_token(token: Token, actor: str) -> None:
    with write_transaction():
        token.delete()
        record_action(Action.TOKEN_DELETED, actor, token.name)


def find_token(secret: str) -> Token | None:
    return Token.objects.filter(digest=_digest(secret)).first()


def _digest(secret: str) -> str:
    return sha256(secret.encode(errors="replace")).hex()
