"""The audit trail. Every event is an entry in the log."""

import secrets
from collections.abc import Iterable
from datetime import timedelta
from enum import StrEnum
from typing import Any

from django.contrib.auth.models import User
from django.utils import timezone

from anchoring.log.entries import enqueue
from archive.models import AuditEvent
from evidence.base.canonical import canonicalize
from evidence.base.encoding import sha256
from evidence.base.times import from_ms
from evidence.formats.jws import stated_issuer
from evidence.key_history.events import THE_ARCHIVE, EventType
from evidence.log.entry import Kind
from groundwork.clock import now_ms
from groundwork.db.bulk import insert_rows, stored_time
from groundwork.db.transactions import write_transaction
from groundwork.fields import column_text
from keys.models import KeyEvent
from keys.store.describe import describe_event


class Action(StrEnum):
    SIGNED_IN = "account.signed_in"
    SIGNED_OUT = "account.signed_out"
    SIGN_IN_FAILED = "account.sign_in_failed"
    ACCOUNT_CREATED = "account.created"
    ACCOUNT_CHANGED = "account.changed"
    INVITED = "account.invited"
    INVITATION_RENEWED = "account.invitation_renewed"
    INVITATION_WITHDRAWN = "account.invitation_withdrawn"
    INVITATION_ACCEPTED = "account.invitation_accepted"
    ALERT_DISMISSED = "alert.dismissed"
    BUNDLE_EXPORTED = "bundle.exported"
    BUNDLE_DOWNLOADED = "bundle.downloaded"
    BACKUP_MADE = "backup.made"
    BACKUP_RESTORED = "backup.restored"
    LOG_RESUMED = "log.resumed"
    TIMES_LOGGED = "log.arrival_times"
    FORK_GUARD_REPLACED = "log.witness_replaced"
    KEYS_CHANGED = "keys.changed"
    TRAIL_EXPORTED = "trail.exported"
    FILES_ARCHIVED = "files.archived"
    FILES_VERIFIED = "files.verified"
    RECEIPTS_LISTED = "receipts.listed"
    SUSPECTS_EXPORTED = "suspects.exported"
    RECEIPT_VIEWED = "receipt.viewed"
    RECEIPT_DOWNLOADED = "receipt.downloaded"
    PDF_DOWNLOADED = "receipt.pdf_downloaded"
    PROOF_DOWNLOADED = "receipt.proof_downloaded"
    PROOF_ADDED = "receipt.proof_added"
    ISSUER_STATED = stated_issuer.ACTION
    ENTRY_RECOVERED = "receipt.entry_recovered"
    FILE_CHECKED = "receipt.file_checked"
    RECEIPT_REVERIFIED = "receipt.reverified"
    ARCHIVE_REVERIFIED = "archive.reverified"
    TOKEN_CREATED = "token.created"  # noqa: S105
    TOKEN_REVOKED = "token.revoked"  # noqa: S105
    FILE_KEPT = "receipt.file_kept"
    FILE_OPENED = "receipt.file_opened"
    KEY_RELEASED = "receipt.key_released"
    ERASURE_REQUESTED = "receipt.erasure_requested"
    ERASURE_DECLINED = "receipt.erasure_declined"
    RECEIPT_ERASED = "receipt.erased"
    KEYSET_ADDED = "keyset.added"
    KEYSET_REMOVED = "keyset.removed"
    RETENTION_SET = "retention.set"
    HOLD_PLACED = "hold.placed"
    HOLD_RELEASED = "hold.released"
    RECEIPT_REVIEWED = "receipt.reviewed"
    LIST_EXPORTED = "receipts.list_exported"
    SEAL_REPLACED = "seal.replaced"
    KEY_SOURCE_ADDED = "key_source.added"
    KEY_SOURCE_REMOVED = "key_source.removed"
    WEBHOOK_ADDED = "webhook.added"
    WEBHOOK_RETRIED = "webhook.retried"
    WEBHOOK_REMOVED = "webhook.removed"


def record_action(action: Action, actor: str, subject: str = "", **details: Any) -> None:
    record_actions(action, actor, [(subject, details)])


def record_actions(action: Action, actor: str, subjects: Iterable[tuple[str, dict[str, Any]]]) -> None:
    """One event for each subject, with its details."""
    at_ms, digests, rows = now_ms(), [], []
    at = stored_time(from_ms(at_ms))
    for subject, details in subjects:
        columns = {"action": action.value, "actor": column_text(actor), "subject": column_text(subject)}
        content = canonicalize(columns | {"at_ms": at_ms, "nonce": secrets.token_hex(8), "details": details})
        digests.append(sha256(content))
        rows.append((digests[-1].hex(), at, content, *columns.values()))
    with write_transaction():
        insert_rows(AuditEvent, ("digest", "at", "content", "action", "actor", "subject"), rows)
        enqueue(Kind.AUDIT_EVENT, digests)


def record_looking(action: Action, actor: str, subject: str) -> None:
    """The same look again within ten minutes is not recorded again, so that polling cannot flood the log."""
    recent = AuditEvent.objects.filter(subject=subject, at__gt=timezone.now() - timedelta(minutes=10))
    if not recent.filter(action=action, actor=column_text(actor)).exists():
        record_action(action, actor, subject)


def record_key_change(event: KeyEvent, **_: Any) -> None:
    is_set_up = event.type in (EventType.ARCHIVE_CREATED, EventType.KEY_CREATED)
    if event.facts["actor"] != THE_ARCHIVE and not is_set_up:
        record_action(
            Action.KEYS_CHANGED, event.facts["actor"], event.issuer, what=describe_event(event.facts)
        )


def record_sign_in(user: User, **_: Any) -> None:
    record_action(Action.SIGNED_IN, user.get_username())


def record_sign_out(user: User | None, **_: Any) -> None:
    if user:
        record_action(Action.SIGNED_OUT, user.get_username())


def record_failed_sign_in(credentials: dict[str, Any], **_: Any) -> None:
    """Only a real account is named: people type their password into the wrong field."""
    name = column_text(str(credentials.get("username", "")))
    if User.objects.filter(username=name).exists():
        record_action(Action.SIGN_IN_FAILED, name)
    else:
        record_looking(Action.SIGN_IN_FAILED, "an unknown name", "")
