"""Erasing a receipt, on two people's word. A logged tombstone is what lets rows past the append-only triggers."""

import secrets
from collections import Counter
from contextlib import suppress
from dataclasses import dataclass
from itertools import chain
from pathlib import Path

from django.conf import settings
from django.db.models import Q
from django.utils import timezone

from anchoring.log.entries import blank_entries, enqueue, erasable_entries
from anchoring.models import ReceivedProof
from archive.attachments.storage import StorageFailed, delete_loose_files
from archive.audit_trail import Action, record_action
from archive.findings.flags import forget_findings
from archive.models import (
    Attachment,
    CurrentVerdict,
    ErasureRequest,
    HeldReceipt,
    Job,
    LooseFile,
    Receipt,
    ReceivedFile,
    ReceivedProofLink,
    Reseal,
    Tally,
    Tombstone,
)
from archive.receipts.counters import add_to_tallies, counted_under, result_counted_under
from archive.receipts.searching import Search
from archive.records.retention_and_holds import NotAllowed, obstacles_to_erasure, remarks_on_releases
from archive.registers.filing import tombstone_row
from archive.search.index import forget
from archive.verification.twins import with_signed_part
from evidence.base.canonical import canonicalize
from evidence.base.encoding import sha256
from evidence.log.entry import Kind
from groundwork.clock import now_ms
from groundwork.db.bulk import FastIn
from groundwork.db.transactions import empty_write_ahead_log, write_transaction
from groundwork.fields import column_text

_STOPPED = "A receipt that it had searched for was erased, and the search with it. Start it again."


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


@dataclass(frozen=True, slots=True)
class Erased:
    ids: list[str]
    remarks: list[str]


def requests_approved_with(row: Receipt, actor: str) -> list[ErasureRequest]:
    """Its own first. Receipts that came in one file with a proof go together, since that file must go."""
    request = _request_for(row)
    if request.requested_by == actor:
        raise NotAllowed("Another person than the one who asked must approve an erasure.")
    _check_allowed(row)
    return [request, *(_request_to_go_along(other, actor) for other in _sharing_a_file_with(row))]


def approve_erasure(row: Receipt, actor: str, seen: int | None = None) -> Erased:
    with write_transaction():
        if seen not in (None, _request_for(row).pk):
            raise NotAllowed("The request changed while you were deciding. Look at it again.")
        requests = requests_approved_with(row, actor)
        ids = [each.receipt.digest for each in requests]
        remarks = [f"{other} came in the same file, and is erased too." for other in ids[1:]]
        remarks += [
            f"The seal {twin} names the same file, and is not erased." for twin in _resealed_twins(ids)
        ]
        remarks += [remark for each in requests for remark in remarks_on_releases(each)]
        remarks += remarks_on_twins([each.receipt for each in requests])
        numbers = [each.receipt.pk for each in requests]
        for each in requests:
            _erase(each.receipt, each, actor)
        forget(numbers)
    _remove_copies_outside_the_database()
    return Erased(ids, remarks)


def remarks_on_twins(rows: list[Receipt]) -> list[str]:
    """Forgeries too: they hold the same claims."""
    others = with_signed_part({row.signed_checksum for row in rows}).exclude(
        FastIn("pk", [row.pk for row in rows])
    )
    return [
        f"The token {digest} has the same signed content, and stays unless it is erased too."
        for digest in others.order_by("pk").values_list("digest", flat=True)
    ]


def _request_to_go_along(row: Receipt, approver: str) -> ErasureRequest:
    request = ErasureRequest.objects.filter(receipt=row).exclude(requested_by=approver).first()
    if request is None or obstacles_to_erasure(row):
        raise NotAllowed(
            f"It came in one file with other receipts, such as {row.digest}, whose older proof is of that whole "
            "file. The file would have to go, so their erasure must be allowed too, and requested by another person."
        )
    return request


def _resealed_twins(ids: list[str]) -> list[str]:
    links = Reseal.objects.filter(Q(replaced__digest__in=ids) | Q(replacement__digest__in=ids))
    return sorted({*chain(*links.values_list("replaced__digest", "replacement__digest"))}.difference(ids))


def _request_for(row: Receipt) -> ErasureRequest:
    request = ErasureRequest.objects.filter(receipt=row).first()
    if request is None:
        raise NotAllowed("Nobody has requested its erasure.")
    return request


def _check_allowed(row: Receipt) -> None:
    if obstacles := obstacles_to_erasure(row):
        raise NotAllowed(" ".join([f"Receipt {row.digest[:12]} cannot be erased.", *obstacles]))


def _sharing_a_file_with(row: Receipt) -> list[Receipt]:
    """Directly, or through one another."""
    found, newest = {row.pk}, {row.pk}
    while newest:
        files = ReceivedProofLink.objects.filter(FastIn("receipt", newest)).exclude(file=None).values("file")
        newest = (
            set(ReceivedProofLink.objects.filter(file__in=files).values_list("receipt", flat=True)) - found
        )
        found |= newest
    return list(Receipt.objects.filter(FastIn("pk", found - {row.pk})).order_by("pk"))


def _erase(row: Receipt, request: ErasureRequest, approver: str) -> None:
    attachment = Attachment.objects.filter(receipt=row).first()
    digests = [bytes.fromhex(item.digest) for item in (row, attachment) if item]
    people = {"requested_by": request.requested_by, "approved_by": approver, "ground": request.ground}
    logged = erasable_entries(digests)
    facts = {
        "receipt": row.digest,
        "entries": [each.position for each in logged],
        # They hash to their leaves, which shows that no other kind of entry was blanked.
        "blanked": [each.entry.to_bytes().hex() for each in logged],
        "row": tombstone_row(row),
        "at_ms": now_ms(),
        "nonce": secrets.token_hex(8),
    }
    content = canonicalize(facts | people)
    Tombstone.objects.create(receipt=row.digest, digest=sha256(content).hex(), content=content)
    enqueue(Kind.TOMBSTONE, [sha256(content)])
    blank_entries(digests)
    record_action(Action.RECEIPT_ERASED, approver, row.digest, requested_by=request.requested_by)

    if attachment:
        LooseFile.objects.create(stored_as=attachment.stored_as, delete_at=timezone.now())
        attachment.delete()
    _delete_received_proofs(row)
    Reseal.objects.filter(replaced=row).delete()
    Reseal.objects.filter(replacement=row).delete()
    row.verifications.all().delete()
    forget_findings(row)
    HeldReceipt.objects.filter(receipt=row).delete()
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
    others = ReceivedProofLink.objects.filter(file__in=files).exclude(receipt=row)
    proofs = [*(link.proof_id for link in links), *others.values_list("proof", flat=True)]
    others.delete()  # first: their trigger looks for this receipt's link to the same file
    row.received_proofs.all().delete()
    ReceivedFile.objects.filter(pk__in=files).delete()
    ReceivedProof.objects.filter(pk__in=proofs, receivedprooflink=None).delete()


def _forget_searches(row: Receipt) -> None:
    """A job remembers what was searched for, and that may be the very name that is being erased."""
    searchable = " ".join([row.subject, row.source, row.alias, row.trace_id]).casefold()
    for job in Job.objects.all():
        sought = {name: job.selection.get(name) for name in ("search", "trace", "document")}
        if erased := [name for name, text in sought.items() if text and _leads_to(row, text, searchable)]:
            job.selection |= dict.fromkeys(erased, "(erased)")
            _stop(job)
            job.save()


def _stop(job: Job) -> None:
    """Without its search it would go on with other receipts than were meant."""
    is_waiting = (
        job.recheck_set.filter(done=False).update(done=True)
        if job.kind == Job.Kind.REVERIFY
        else not job.finished_at
    )
    if is_waiting:
        job.finished_at, job.result = timezone.now(), {"error": _STOPPED}
        job.options.pop("remark", None)


def _leads_to(row: Receipt, text: str, searchable: str) -> bool:
    return text.strip().casefold() in searchable or Search(text).finds(row)


def _remove_copies_outside_the_database() -> None:
    for bundle in Path(settings.HOME, "exports").glob("*.zip"):  # any of them may hold it
        bundle.unlink(missing_ok=True)
    with suppress(StorageFailed):  # a worker tries again; without its salt the file cannot be opened anyway
        delete_loose_files()
    empty_write_ahead_log()
