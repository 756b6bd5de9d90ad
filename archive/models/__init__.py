from archive.models.access import AuditEvent, Token
from archive.models.attachments import BundledVersion, KeyGrant, LooseFile, Version
from archive.models.receipts import GivenFile, Receipt, ReceivedProof, Reseal
from archive.models.records import ErasureRequest, HeldReceipt, Hold, Retention, Tombstone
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
from archive.models.work import Job, Recheck

__all__ = [
    "ANCHOR_LABELS",
    "VERDICT_LABELS",
    "WAITING",
    "AuditEvent",
    "AuditRun",
    "BundledVersion",
    "CurrentVerdict",
    "ErasureRequest",
    "GivenFile",
    "HeldReceipt",
    "Hold",
    "Job",
    "KeyGrant",
    "LooseFile",
    "Receipt",
    "ReceivedProof",
    "Recheck",
    "Reseal",
    "Retention",
    "Tally",
    "Token",
    "Tombstone",
    "Verification",
    "Version",
    "anchor_state",
]
