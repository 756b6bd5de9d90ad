"""Storing arrivals: each receipt with its verdict and its log entry, in one transaction."""

from collections.abc import Sequence
from datetime import datetime
from functools import cache
from operator import attrgetter

from django.utils import timezone

from anchoring.log.entries import enqueue
from anchoring.log.lost_entries import Found
from archive.audit_trail import Action, record_action
from archive.ingest.parse import Arrival, strip_erased
from archive.ingest.recovery import lost_entries_of, recover
from archive.ingest.stating import Stating, lacks_statement, log_statements, restate
from archive.models import Receipt
from archive.models.receipts import COLUMNS
from archive.receipts.content import receipt_bytes
from archive.receipts.lookup import receipt_batches
from archive.receipts.received_proofs import attach_proof, keep_file, received_with
from archive.verification.results import assess_then_store, store_verdicts
from archive.verification.verifier import ArrivalVerifier, Checked, Verifier
from evidence.base.encoding import sha256
from evidence.base.times import from_ms, to_ms
from evidence.formats import parse_stored
from evidence.formats.jws.twins import signed_checksum
from evidence.key_history.events import THE_ARCHIVE
from evidence.log.entry import Kind
from evidence.reading.proof_files import ProofFile
from evidence.receipt import ParsedReceipt
from evidence.report import Report
from groundwork.db.bulk import FastIn, insert_rows, stored_time
from groundwork.fields import column_text, text_checksum

Archived = tuple[dict[str, Report], set[str]]
"""The reports by id, and the new ids."""


def archive_receipts(
    arrivals: Sequence[Arrival], kind: Kind, actor: str, stating: Stating | None = None
) -> Archived:
    """Store each receipt once, with its verdict and log entry."""
    stored = Receipt.objects.filter(FastIn("digest", [arrival.receipt.id for arrival in arrivals]))

    def store(results: list[Checked]) -> Archived:
        taken = set(stored.values_list("digest", flat=True))  # again, now that no other writer can add any
        taken |= strip_erased(arrivals)
        new = [result for result in results if result.row.digest not in taken]
        _insert(new)
        if unlogged := [result.row for result in new if result.inclusion.entry is None]:
            enqueue(kind, (bytes.fromhex(row.digest) for row in unlogged), to_ms(unlogged[0].received_at))
        recover(_lost_entries(arrivals), actor)
        store_verdicts(new, are_new=True, actor=None, cause="Issued" if kind is Kind.SEAL else "Archived")
        if stating:
            log_statements([result for result in new if lacks_statement(result, stating)], stating, actor)
        results += _attach_proofs(arrivals, actor)
        reports = {result.row.digest: result.report for result in results}
        if stating:
            reports |= _restated([result for result in results if result.row.digest in taken], stating, actor)
        return reports, {result.row.digest for result in new}

    return (
        assess_then_store(lambda: assess_arrivals(arrivals, kind, actor, stating), store)
        if arrivals
        else ({}, set())
    )


def archive_together(sent: Sequence[tuple[Sequence[Arrival], str]], kind: Kind) -> list[Archived]:
    """For each sender's arrivals, which have no proofs. A receipt that two have sent is new only for the first."""
    for some, actor in sent:
        for arrival in some:
            arrival.sender = column_text(actor)
    reports, new = archive_receipts([arrival for some, _ in sent for arrival in some], kind, THE_ARCHIVE)
    shares = []
    for some, _ in sent:
        shares.append((reports, new.intersection(arrival.receipt.id for arrival in some)))
        new -= shares[-1][1]
    return shares


def _restated(known: Sequence[Checked], stating: Stating, actor: str) -> dict[str, Report]:
    results, refusals = restate(
        {each.row.digest for each in known if lacks_statement(each, stating)}, stating, actor
    )
    reports = {result.row.digest: result.report for result in results}
    return reports | {digest: reports[digest].with_finding(why) for digest, why in refusals.items()}


def add_proof(row: Receipt, proof: bytes, actor: str) -> Report:
    """A proof or a timestamp of the canonical bytes of a receipt that is archived already."""
    receipt = parse_stored(receipt_bytes(row))
    received = received_with(receipt.content, ProofFile(proof))
    return archive_receipts([Arrival(receipt, row.source, proofs=received)], Kind.RECEIPT, actor)[0][
        receipt.id
    ]


def search_columns(receipt: ParsedReceipt) -> dict[str, str | int | None]:
    alias, trace_id = column_text(receipt.alias), column_text(receipt.trace_id)
    return {
        "size": len(receipt.content),
        "format": receipt.format.value,
        "issuer": column_text(receipt.issuer or ""),
        "issued_at_ms": receipt.issued_at_ms,
        "alias": alias,
        "trace_id": trace_id,
        "alias_checksum": text_checksum(alias),
        "trace_id_checksum": text_checksum(trace_id),
        "signed_checksum": signed_checksum(receipt),
        "subject": column_text(receipt.subject),
    }


def _new_row(arrival: Arrival, actor: str, now: datetime) -> Receipt:
    receipt = arrival.receipt
    return Receipt.of(
        search_columns(receipt).items(),
        id=None,
        digest=receipt.id,
        received_at=now,
        received_from=arrival.sender or actor,
        source=column_text(arrival.file),
        content=receipt.content,
    )


def _insert(results: list[Checked]) -> None:
    if not (rows := [result.row for result in results]):
        return
    for result in results:
        if result.stated_issuers:
            result.row.issuer = result.stated_issuers[-1]
        if result.inclusion.entry and result.received_ms is not None:  # it is being restored
            result.row.received_at = from_ms(result.received_ms)
    columns = [column for column in COLUMNS if column not in ("id", "received_at")]
    values, as_stored = attrgetter(*columns), cache(stored_time)
    insert_rows(
        Receipt, (*columns, "received_at"), ((*values(row), as_stored(row.received_at)) for row in rows)
    )
    # There is one writer, so they are the newest.
    numbers = dict(Receipt.objects.order_by("-pk").values_list("digest", "pk")[: len(rows)])
    for row in rows:
        row.id = numbers[row.digest]


def assess_arrivals(
    arrivals: Sequence[Arrival], kind: Kind, actor: str, stating: Stating | None = None
) -> list[Checked]:
    """Each distinct receipt once: from the stored bytes if it is archived, else as it is about to be."""
    distinct = {arrival.receipt.id: arrival for arrival in reversed(arrivals)}
    verifier = ArrivalVerifier(recovered=_lost_entries(arrivals), stated=stating.issuer if stating else None)
    stored = Receipt.objects.filter(FastIn("digest", distinct))
    results = [result for rows in receipt_batches(stored) for result in verifier.verify(rows)]
    known = {result.row.digest for result in results}
    order = dict.fromkeys(arrival.receipt.id for arrival in arrivals)
    actor, now = column_text(actor), timezone.now()
    fresh = [
        (_new_row(distinct[digest], actor, now), distinct[digest].receipt)
        for digest in order
        if digest not in known
    ]
    return results + verifier.verify_arriving(fresh, kind)


def _lost_entries(arrivals: Sequence[Arrival]) -> Found:
    return lost_entries_of(
        (each.receipt.id, proof.data) for each in arrivals for proof in each.proofs if proof.file is None
    )


def _attach_proofs(arrivals: Sequence[Arrival], actor: str) -> list[Checked]:
    received = [(each.receipt.id, proof) for each in arrivals for proof in each.proofs]
    if not received:
        return []
    rows = Receipt.objects.in_bulk([digest for digest, _ in received], field_name="digest")
    kept = cache(keep_file)
    for digest, proof in received:
        if attach_proof(rows[digest], proof.data, None if proof.file is None else kept(proof.file)):
            record_action(Action.PROOF_ADDED, actor, digest, proof=sha256(proof.data).hex())
    results = Verifier().verify(list(rows.values()))
    store_verdicts(results, actor=actor, cause="A proof came with it")
    return results
