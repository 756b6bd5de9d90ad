from argparse import ArgumentParser, Namespace

from anchorhold.commands.support.options import typed_time
from anchorhold.commands.support.terminal import operator, say, show
from anchorhold.home import open_archive
from archive.access.tokens import DEFAULT_SCOPES, Scope, create_token, revoke_token
from archive.attachments.grants import create_unlock_token
from archive.models import Token
from evidence.base.times import from_ms
from evidence.errors import AnchorholdError, quoted


def add_arguments(parser: ArgumentParser) -> None:
    actions = parser.add_subparsers(metavar="ACTION", required=True)
    creating = actions.add_parser("create", help="print a new token; it is shown only once")
    creating.add_argument("name", metavar="NAME", help="who will use it, as the archive's records will say")
    creating.add_argument(
        "--scope",
        action="append",
        choices=[scope.value for scope in Scope if scope is not Scope.UNLOCK],
        help=f"repeatable; default: {', '.join(DEFAULT_SCOPES)}",
    )
    creating.add_argument("--expires", type=typed_time, metavar="TIME", help="default: never")
    creating.add_argument(
        "--bundle", metavar="ID", help="instead of scopes: release the keys of this bundle's files"
    )
    creating.add_argument(
        "--document", action="append", default=[], metavar="ID", help="or of this document's versions"
    )
    creating.set_defaults(action=_create)
    revoking = actions.add_parser("revoke", help="end a token at once")
    revoking.add_argument("name", metavar="NAME")
    revoking.set_defaults(action=_revoke)


def run(options: Namespace) -> int:
    open_archive()
    options.action(options)
    return 0


def _create(options: Namespace) -> None:
    expires_at = None if options.expires is None else from_ms(options.expires)
    if not options.bundle and not options.document:
        show(create_token(options.name, operator(), options.scope or DEFAULT_SCOPES, expires_at))
    elif options.scope:
        raise AnchorholdError("A token that releases keys can do nothing else: leave out --scope.")
    else:
        show(create_unlock_token(options.name, operator(), expires_at, options.document, options.bundle))


def _revoke(options: Namespace) -> None:
    token = Token.objects.filter(name=options.name).first()
    if token is None:
        raise AnchorholdError(f"There is no token named {quoted(options.name)}.")
    revoke_token(token, operator())
    say(f"The token {quoted(token.name)} is revoked.")
