"""Erasing a receipt, on two people's word. A logged tombstone is what lets rows past the append-only triggers."""

import secrets
from collections import Counter
from contextlib import suppress
from pathlib import Path

from django.conf import settings
from django.db import connection
from django.utils import timezone

from anchoring.log import blank_entries, enqueue, positions_of
from anchoring.models import OutsideProof
from archive.attachments.storage import StorageFailed, delete_loose_files
from archive.models import (
    CurrentVerdict,
    ErasureRequest,
    GivenFile,
    Job,
    LooseFile,
    Receipt,
    ReceivedProof,
    Reseal,
    Tally,
    Tombstone,
    Version,
)
from archive.records.obligations import NotAllowed, obstacles_to_erasure
from archive.reverify import reverify_batch
from archive.tallies import add_to_tallies, counted_under, result_counted_under
from archive.trail import Action, record_action
from evidence.canonical import canonicalize
from evidence.encoding import sha256
from evidence.log_entry import Kind
from groundwork.clock import now_ms
from groundwork.fields import column_text
from groundwork.transactions import write_transaction


def request_erasure(row: Receipt, ground: str, actor: str) -> None:
    if not ground.strip():
        raise NotAllowed("An erasure needs a ground.")
    with write_transaction():
        _check_allowed(row)
        if ErasureRequest.objects.filter(receipt=row).exists():
            raise NotAllowed("Its erasure has been requested already.")
        ErasureRequest.objects.create(receipt=row, ground=column_text(ground), requested_by=actor)
        record_action(Action.ERASURE_REQUESTED, actor, row.digest)


def decline_erasure(row: Receipt, actor: str) -> None:
    with write_transaction():
        _request_for(row).delete()
        record_action(Action.ERASURE_DECLINED, actor, row.digest)


def approve_erasure(row: Receipt, actor: str, seen: int | None = None) -> None:
    with write_transaction():
        request = _request_for(row)
        if seen not in (None, request.pk):
            raise NotAllowed("The request changed while you were deciding. Look at it again.")
        if request.requested_by == actor:
            raise NotAllowed("Another person than the one who asked must approve an erasure.")
        _check_allowed(row)
        sharers = _receipts_sharing_a_file(row)
        if waiting := [
            other.digest
            for other in sharers
            if not ErasureRequest.objects.filter(receipt=other).exists() or obstacles_to_erasure(other)
        ]:
            raise NotAllowed(
                f"It came in one file with other receipts, such as {waiting[0]}, whose older proof is of that whole "
                "file. The file would have to go, so their erasure must be requested and allowed too."
            )
        _erase(row, request, actor)
        reverify_batch(sharers, actor, "The file that its older proof was of was erased")
    _remove_copies_outside_the_database()


def _request_for(row: Receipt) -> ErasureRequest:
    request = ErasureRequest.objects.filter(receipt=row).first()
    if request is None:
        raise NotAllowed("Nobody has requested its erasure.")
    return request


def _check_allowed(row: Receipt) -> None:
    if obstacles := obstacles_to_erasure(row):
        raise NotAllowed(" ".join([f"Receipt {row.digest[:12]} cannot be erased.", *obstacles]))


def _receipts_sharing_a_file(row: Receipt) -> list[Receipt]:
    files = row.received_proofs.exclude(file=None).values("file")
    return list(Receipt.objects.filter(received_proofs__file__in=files).exclude(pk=row.pk).distinct())


def _erase(row: Receipt, request: ErasureRequest, approver: str) -> None:
    version = Version.objects.filter(receipt=row).first()
    digests = [bytes.fromhex(item.digest) for item in (row, version) if item]
    people = {"requested_by": request.requested_by, "approved_by": approver, "ground": request.ground}
    facts = {
        "receipt": row.digest,
        "entries": positions_of(digests),
        "at_ms": now_ms(),
        "nonce": secrets.token_hex(8),
    }
    content = canonicalize(facts | people)
    Tombstone.objects.create(receipt=row.digest, digest=sha256(content).hex(), content=content)
    enqueue(Kind.TOMBSTONE, [sha256(content)])
    blank_entries(digests)
    record_action(Action.RECEIPT_ERASED, approver, row.digest, requested_by=request.requested_by)

    if version:
        LooseFile.objects.create(stored_as=version.stored_as, delete_at=timezone.now())
        version.delete()
    _delete_received_proofs(row)
    Reseal.objects.filter(replaced=row).delete()
    Reseal.objects.filter(replacement=row).delete()
    row.verifications.all().delete()
    if current := CurrentVerdict.objects.filter(receipt=row).first():
        counted = [
            *counted_under(row),
            *result_counted_under(current.verdict, current.anchor_state, current.kid),
        ]
        add_to_tallies(Counter(dict.fromkeys(counted, -1)))
        Tally.objects.filter(count=0).delete()
        current.delete()
    _forget_searches(row)
    row.delete()


def _delete_received_proofs(row: Receipt) -> None:
    links = list(row.received_proofs.all())
    files = [link.file_id for link in links if link.file_id]
    others = ReceivedProof.objects.filter(file__in=files).exclude(receipt=row)
    proofs = [*(link.proof_id for link in links), *others.values_list("proof", flat=True)]
    others.delete()  # first: their trigger looks for this receipt's link to the same file
    row.received_proofs.all().delete()
    GivenFile.objects.filter(pk__in=files).delete()
    OutsideProof.objects.filter(pk__in=proofs, receivedproof=None).delete()


def _forget_searches(row: Receipt) -> None:
    """A job remembers what was searched for, and that may be the very name that is being erased."""
    searchable = " ".join([row.subject, row.source, row.alias, row.trace_id]).casefold()
    for job in Job.objects.filter(selection__has_key="search"):
        if (search := job.selection["search"]) and search.strip().casefold() in searchable:
            job.selection |= {"search": "(erased)"}
            job.save(update_fields=["selection"])


def _remove_copies_outside_the_database() -> None:
    for bundle in Path(settings.HOME, "exports").glob("*.zip"):  # any of them may hold it
        bundle.unlink(missing_ok=True)
    with suppress(StorageFailed):  # a worker tries again; without its salt the file cannot be opened anyway
        delete_loose_files()
    if connection.vendor == "sqlite" and not connection.in_atomic_block:
        with connection.cursor() as cursor:
            cursor.execute("PRAGMA wal_checkpoint(TRUNCATE)")  # old pages linger in the write-ahead log
