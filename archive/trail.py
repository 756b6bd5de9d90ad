"""The audit trail. Every event is an entry in the log."""

import secrets
from enum import StrEnum
from typing import Any

from anchoring.log import enqueue
from archive.models import AuditEvent
from evidence.canonical import canonicalize
from evidence.encoding import sha256
from evidence.log_entry import Kind
from evidence.times import from_ms
from groundwork.clock import now_ms
from groundwork.fields import column_text
from groundwork.transactions import write_transaction


class Action(StrEnum):
    RECEIPT_REVERIFIED = "receipt.reverified"
    ARCHIVE_REVERIFIED = "archive.reverified"
    TOKEN_CREATED = "token.created"  # noqa: S105
    TOKEN_REVOKED = "token.revoked"  # noqa: S105
    SEAL_REPLACED = "seal.replaced"
    KEY_SOURCE_ADDED = "key_source.added"
    KEY_SOURCE_REMOVED = "key_source.removed"


def record_action(action: Action, actor: str, subject: str = "", **details: Any) -> None:
    at_ms = now_ms()
    columns = {"action": action.value, "actor": column_text(actor), "subject": column_text(subject)}
    content = canonicalize(columns | {"at_ms": at_ms, "nonce": secrets.token_hex(8), "details": details})
    digest = sha256(content)
    with write_transaction():
        AuditEvent.objects.create(digest=digest.hex(), at=from_ms(at_ms), content=content, **columns)
        enqueue(Kind.AUDIT_EVENT, [digest])
