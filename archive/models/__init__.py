from archive.models import events, search
from archive.models.access import AuditEvent, Token
from archive.models.attachments import Attachment, BundledAttachment, KeyGrant, LooseFile
from archive.models.findings import FindingTally, FlaggedReceipt, Reason, Review, ReviewState
from archive.models.preferences import Preference
from archive.models.receipts import Receipt, ReceivedFile, ReceivedProofLink, Reseal
from archive.models.records import ErasureRequest, HeldReceipt, Hold, Retention, Tombstone
from archive.models.registers import RegisterPart, StoredRegister
from archive.models.verdicts import (
    ANCHOR_LABELS,
    VERDICT_LABELS,
    WAITING,
    AuditRun,
    CurrentVerdict,
    Tally,
    Verification,
    anchor_state,
)
from archive.models.work import Job, PressedConfirmation, Recheck

__all__ = [
    "ANCHOR_LABELS",
    "VERDICT_LABELS",
    "WAITING",
    "Attachment",
    "AuditEvent",
    "AuditRun",
    "BundledAttachment",
    "CurrentVerdict",
    "ErasureRequest",
    "FindingTally",
    "FlaggedReceipt",
    "HeldReceipt",
    "Hold",
    "Job",
    "KeyGrant",
    "LooseFile",
    "Preference",
    "PressedConfirmation",
    "Reason",
    "Receipt",
    "ReceivedFile",
    "ReceivedProofLink",
    "Recheck",
    "RegisterPart",
    "Reseal",
    "Retention",
    "Review",
    "ReviewState",
    "StoredRegister",
    "Tally",
    "Token",
    "Tombstone",
    "Verification",
    "anchor_state",
    "events",
    "search",
]
