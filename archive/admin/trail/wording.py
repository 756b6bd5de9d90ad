"""For each action, its name in the filter and its sentence.

A field is `who`, `subject`, `receipt` (the subject, or all those of a run) or one of the event's details. What
follows a colon names one of the forms in `sentences.py`. A part in [brackets] is left out if a field in it is empty.
"""

from typing import NamedTuple

from archive.audit_trail import Action


class Wording(NamedTuple):
    label: str
    sentence: str


_COUNTS = "[ New: {new:number}.][ Archived before: {known:number}.][ Refused: {refused:number}.]"
_ACCOUNT = "[ Roles: {roles}.][ It is {active:active}.]"

_WORDS = {
    Action.SIGNED_IN: ("Signed in", "{who} signed in."),
    Action.SIGNED_OUT: ("Signed out", "{who} signed out."),
    Action.SIGN_IN_FAILED: (
        "Failed to sign in",
        "Someone failed to sign in as {who}[, with a wrong {wrong}].",
    ),
    Action.ACCOUNT_CREATED: ("Made an account", "{who} made the account {subject}." + _ACCOUNT),
    Action.ACCOUNT_CHANGED: (
        "Changed an account",
        "{who} changed the account {subject}[: {changed:lower}]." + _ACCOUNT,
    ),
    Action.INVITED: ("Invited a colleague", "{who} invited {subject} as {roles}."),
    Action.INVITATION_RENEWED: (
        "Renewed an invitation",
        "{who} renewed the invitation of {subject} as {roles}.",
    ),
    Action.INVITATION_WITHDRAWN: ("Withdrew an invitation", "{who} withdrew the invitation of {subject}."),
    Action.INVITATION_ACCEPTED: (
        "Accepted an invitation",
        "{who} accepted an invitation from {invited_by}, and joined as {roles}.",
    ),
    Action.ALERT_DISMISSED: ("Dismissed an alert", "{who} dismissed {subject}."),
    Action.BUNDLE_EXPORTED: (
        "Exported a bundle",
        "{who} exported {receipts:receipts}[ for {recipient:quoted}] as the bundle {subject}.[ Scope: {scope}.]"
        "[ Attachments: {attachments}.]",
    ),
    Action.BUNDLE_DOWNLOADED: ("Downloaded a bundle", "{who} downloaded the bundle {subject}."),
    Action.BACKUP_MADE: ("Made a backup", "{who} made a backup of {receipts:receipts}[, {secrets:secrets}]."),
    Action.BACKUP_RESTORED: ("Restored a backup", "{who} restored the backup of {made_at_ms:time}."),
    Action.LOG_RESUMED: (
        "Resumed the log",
        "{who} resumed the log after a restore. Entries that were lost: {lost:number}.",
    ),
    Action.TIMES_LOGGED: (
        "Logged old times of arrival",
        "{who} logged when receipts from before an upgrade had arrived.",
    ),
    Action.FORK_GUARD_REPLACED: (
        "Replaced the fork guard",
        "{who} replaced the fork guard, trusting the database's log of {size:number} entries.",
    ),
    Action.KEYS_CHANGED: ("Changed keys", "{who} acted on the keys[ of {subject}]: {what}."),
    Action.TRAIL_EXPORTED: ("Exported the audit trail", "{who} exported the audit trail."),
    Action.FILES_ARCHIVED: ("Added receipts", "{who} added receipts from files." + _COUNTS),
    Action.FILES_VERIFIED: (
        "Checked files",
        "{who} checked files without archiving them.[ Unreadable: {refused:number}.]",
    ),
    Action.RECEIPTS_LISTED: ("Listed receipts", "{who} listed or searched receipts."),
    Action.SUSPECTS_EXPORTED: (
        "Exported suspect receipts",
        "{who} exported the list of receipts that a theft of the key {subject:quoted} makes suspect.",
    ),
    Action.RECEIPT_VIEWED: ("Viewed a receipt", "{who} viewed {receipt}."),
    Action.RECEIPT_DOWNLOADED: ("Downloaded a receipt", "{who} downloaded {receipt}."),
    Action.PDF_DOWNLOADED: ("Downloaded a PDF", "{who} downloaded the one-page PDF of {receipt}."),
    Action.PROOF_DOWNLOADED: ("Downloaded a proof", "{who} downloaded a proof of time for {receipt}."),
    Action.PROOF_ADDED: ("Added a proof", "{who} added a proof of time to {receipt}."),
    Action.ISSUER_STATED: ("Stated an issuer", "{who} stated {issuer:quoted} as the issuer of {receipt}."),
    Action.ENTRY_RECOVERED: (
        "Recovered a lost entry",
        "{who} gave {receipt} back the place in the log that a restore had lost.",
    ),
    Action.FILE_CHECKED: ("Checked a document", "{who} checked a file against {receipt}.[ {result:result}.]"),
    Action.RECEIPT_REVERIFIED: (
        "Re-verified a receipt",
        "{who} re-verified {receipt}.[ Verdict: {verdict:verdict}.]",
    ),
    Action.ARCHIVE_REVERIFIED: (
        "Re-verified many",
        "{who} started a re-verification[ of {receipts:receipts}][, as {subject}].[ Scope: {scope}.]",
    ),
    Action.TOKEN_CREATED: (
        "Made a token",
        "{who} made the API token {subject:quoted}[, for: {scopes:list}].",
    ),
    Action.TOKEN_REVOKED: ("Revoked a token", "{who} revoked the API token {subject:quoted}."),
    Action.FILE_KEPT: ("Kept an attachment", "{who} kept a file as the attachment of {receipt}."),
    Action.FILE_OPENED: ("Opened an attachment", "{who} opened the attachment of {receipt}."),
    Action.KEY_RELEASED: (
        "Got an attachment's key",
        "{who} was given the key to the attachment of {receipt}.",
    ),
    Action.ERASURE_REQUESTED: ("Asked for an erasure", "{who} asked for the erasure of {receipt}."),
    Action.ERASURE_DECLINED: ("Declined an erasure", "{who} declined the erasure of {receipt}."),
    Action.RECEIPT_ERASED: ("Erased a receipt", "{who} erased {receipt}[, as {requested_by} had asked]."),
    Action.KEYSET_ADDED: (
        "Added a keyset",
        "{who} added the keyset {subject}[, which encrypts attachments from {active_from}].",
    ),
    Action.KEYSET_REMOVED: ("Removed a keyset", "{who} removed the keyset {subject}."),
    Action.RETENTION_SET: (
        "Set a retention period",
        "{who} set a retention period of {days:days} for the receipts of {subject}.",
    ),
    Action.HOLD_PLACED: (
        "Placed a hold",
        "{who} placed the hold {matter:quoted} on {receipts:receipts}. It is {subject}[, owned by {owner}].",
    ),
    Action.HOLD_RELEASED: ("Released a hold", "{who} released {subject}[, with the reason {reason:quoted}]."),
    Action.RECEIPT_REVIEWED: (
        "Reviewed a finding",
        "{who} reviewed {receipt}[: {outcome:outcome}][, assigned to {assignee}].",
    ),
    Action.LIST_EXPORTED: (
        "Exported a list",
        "{who} exported a list of {receipts:receipts}.[ Scope: {subject}.]",
    ),
    Action.SEAL_REPLACED: ("Replaced a seal", "{who} replaced {receipt}[ with {replacement:link}]."),
    Action.KEY_SOURCE_ADDED: (
        "Added a URL for keys",
        "{who} had the archive fetch keys[ of {issuer}] from {subject}.[ They are stated to be in use since "
        "{start_ms:time}.]",
    ),
    Action.KEY_SOURCE_REMOVED: (
        "Removed a URL for keys",
        "{who} had the archive stop fetching keys[ of {issuer}] from {subject}.",
    ),
    Action.WEBHOOK_ADDED: ("Added a webhook", "{who} added {subject}, to {host}."),
    Action.WEBHOOK_RETRIED: ("Retried a webhook", "{who} had {subject}, to {host}, tried again."),
    Action.WEBHOOK_REMOVED: ("Removed a webhook", "{who} removed {subject}, to {host}."),
}
WORDING: dict[str, Wording] = {action.value: Wording(*words) for action, words in _WORDS.items()}
