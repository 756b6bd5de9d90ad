"""Keys for a bundle's recipient: one version's key at a time, to a token that was scoped to it."""

from collections.abc import Sequence
from datetime import datetime

from django.db.models import Q

from archive.access.tokens import Scope, create_token
from archive.attachments.download import key_of, refuse_if_it_holds_erased
from archive.audit_trail import Action, record_action
from archive.models import Attachment, KeyGrant, Token
from evidence.errors import AnchorholdError, quoted
from groundwork.db.transactions import write_transaction
from groundwork.fields import column_text


def create_unlock_token(
    name: str,
    actor: str,
    expires_at: datetime | None,
    documents: Sequence[str] = (),
    bundle: str | None = None,
) -> str:
    """For the versions that exist now. A later version of the same document needs a new token."""
    if expires_at is None:
        raise AnchorholdError("A token that releases keys needs an expiry.")
    wanted = {document: Q(document=column_text(document)) for document in documents}
    wanted |= {bundle: Q(bundledattachment__bundle=column_text(bundle))} if bundle else {}
    with write_transaction():
        secret = create_token(name, actor, [Scope.UNLOCK], expires_at)
        token = Token.objects.get(name=name)
        for label, condition in wanted.items():
            attachments = list(Attachment.objects.filter(condition).values_list("pk", flat=True))
            if not attachments:
                raise AnchorholdError(f"There is no encrypted file of {quoted(label)}, so no token was made.")
            KeyGrant.objects.bulk_create(
                KeyGrant(token=token, attachment_id=attachment) for attachment in attachments
            )
    return secret


def release_key(token: Token, document: str, number: int | None) -> tuple[Attachment, bytes] | None:
    """None alike for a version that does not exist and one that is not this token's to ask for."""
    granted = Attachment.objects.filter(keygrant__token=token, document=document).order_by("number")
    attachment = (granted if number is None else granted.filter(number=number)).last()
    if attachment is None or token.expires_at is None:
        return None
    refuse_if_it_holds_erased(attachment)
    key = key_of(attachment)
    record_action(Action.KEY_RELEASED, token.actor, attachment.receipt.digest)
    return attachment, key
