"""Checks the whole store against the log, from the stored bytes. Safe while the archive runs."""

import json
from collections.abc import Callable, Collection, Iterable, Iterator, Sequence
from contextlib import suppress
from functools import partial
from itertools import chain
from typing import cast

from django.urls import reverse
from django.utils import timezone

from anchoring.anchor_check import check_anchors
from anchoring.blocks.header_check import check_headers
from anchoring.integrity import check_log
from anchoring.log.entries import KEY_KINDS, find_entries, key_event_digests
from anchoring.models import LogEntry, QueuedEntry, Timestamp
from archive.attachments.download import check_file
from archive.findings.check import check_finding_counts, check_reviews
from archive.findings.reasons import reason_of
from archive.ingest.store import search_columns
from archive.models import (
    Attachment,
    AuditEvent,
    AuditRun,
    CurrentVerdict,
    Receipt,
    Recheck,
    StoredRegister,
    Tombstone,
)
from archive.operations.arrival_check import (
    backdated_entries,
    check_added_proofs,
    check_arrival,
    check_time_lists,
)
from archive.operations.blanked_entries import check_blanked
from archive.receipts.lookup import summarize_batches
from archive.receipts.received_proofs import check_files_for_erased
from archive.registers.check import check_registers
from archive.search.check import check_index
from archive.verification.results import facts_version
from archive.verification.verifier import Checked, Verifier
from evidence.base.encoding import from_hex, sha256
from evidence.base.times import to_ms
from evidence.errors import AnchorholdError, Malformed
from evidence.findings import Code
from evidence.formats import parse_stored
from evidence.formats.jws.stated_issuer import names_no_issuer
from evidence.log.entry import RECEIPT_KINDS, Kind
from groundwork.db.bulk import FastIn, MapFunction, pages
from groundwork.db.transactions import write_transaction
from groundwork.fields import column_text
from groundwork.notices import alert
from keys.encryption_keysets import SecretMissing
from keys.integrity import check_keys
from keys.models import KeyEvent, KeysDamaged
from keys.store.events import history_events

LoggedRow = Receipt | KeyEvent | AuditEvent | Attachment | Tombstone | Timestamp | StoredRegister
_KEPT_PROBLEMS = 50
_STORES: tuple[tuple[str, type[LoggedRow], Collection[Kind]], ...] = (
    ("Receipt", Receipt, RECEIPT_KINDS),
    ("Key event", KeyEvent, KEY_KINDS),
    ("Audit event", AuditEvent, (Kind.AUDIT_EVENT,)),
    ("Attachment record", Attachment, (Kind.ATTACHMENT,)),
    ("Tombstone", Tombstone, (Kind.TOMBSTONE,)),
    ("Timestamp", Timestamp, (Kind.TIMESTAMP,)),
    ("Register", StoredRegister, (Kind.REGISTER,)),
)


def run_integrity_check(
    advance: Callable[[int], None] = lambda _: None,
    map_function: MapFunction = map,
    remark: Callable[[str], None] = lambda _: None,
) -> Iterator[str]:
    """An integrity check that goes on record, and raises an alert if it finds damage."""
    count, first = 0, []
    for count, problem in enumerate(check_integrity(advance, map_function, remark), start=1):
        first += [column_text(problem)] if count <= _KEPT_PROBLEMS else []
        yield problem
    run = AuditRun.objects.create(finished_at=timezone.now(), problems=count, first_problems="\n".join(first))
    if first:
        alert(
            f"audit {run.pk}",
            "The integrity check found damage",
            f"Problems: {count:,}. The first: {first[0]}",
            reverse("admin:audits"),
        )


def check_integrity(
    advance: Callable[[int], None] = lambda _: None,
    map_function: MapFunction = map,
    remark: Callable[[str], None] = lambda _: None,
) -> Iterator[str]:
    """Yields a sentence for each thing that is damaged or missing. `remark` hears what could not be checked."""
    decisive: set[int] = set()

    def each_batch(check: Callable[[list[Receipt]], Iterable[str | int]]) -> Iterator[str]:
        def work(rows: list[Receipt]) -> tuple[int, list[str | int]]:
            return len(rows), list(check(rows))

        for count, found in summarize_batches(Receipt.objects.all(), work, map_function):
            yield from (each for each in found if isinstance(each, str))
            decisive.update(each for each in found if isinstance(each, int))
            advance(count)

    is_whole = True
    for problem in chain(
        each_batch(partial(_check_items, "Receipt", kinds=RECEIPT_KINDS)), _check_the_rest(advance)
    ):
        is_whole = False
        yield problem
    if is_whole:  # otherwise the damage above would be repeated for every receipt that it touches
        yield from each_batch(partial(_check_verdicts, backdated=backdated_entries()))
        yield from each_batch(check_index)
        yield from _as_far_as_possible(check_registers(advance), check_finding_counts())
    yield from check_files_for_erased()
    yield from _as_far_as_possible(check_added_proofs(), check_headers(decisive, advance, remark))


def _as_far_as_possible(*parts: Iterator[str]) -> Iterator[str]:
    for part in parts:
        try:
            yield from part
        except AnchorholdError as error:
            yield f"Part of the integrity check could not be done. {error}"


def _check_verdicts(rows: list[Receipt], backdated: Collection[bytes]) -> Iterator[str | int]:
    """Also yields the height of each block that saves a receipt from a theft."""
    facts = facts_version()
    is_settled = not Recheck.objects.filter(done=False).exists()
    stored = CurrentVerdict.objects.filter(FastIn("pk", [row.pk for row in rows]))
    listed = {row[0]: row[1:] for row in stored.values_list("pk", "verdict", "anchor_height", "reason")}
    yield from check_reviews(rows)
    for checked in Verifier().verify(rows):
        report = checked.report
        yield from check_arrival(checked, backdated)
        if report.has(Code.PREDATES_COMPROMISE) and report.anchor.height is not None:
            yield report.anchor.height
        if any(proof.is_unrelated for proof in checked.received_proofs):
            yield f"Receipt {report.id} has a received proof that is no longer of its bytes."
        if checked.names_no_issuer and _is_misfiled(checked):
            yield f"Receipt {report.id} is intact, but its stored issuer is not the one that the log states for it."
        reason = reason_of(report, checked.history)
        is_wrong = listed.get(checked.row.pk) != (report.verdict, report.anchor.height, reason)
        if is_wrong and is_settled and facts == facts_version():
            yield f"Receipt {report.id} is {report.verdict}, but lists show another result. Run `reverify`."


def _is_misfiled(checked: Checked) -> bool:
    if checked.row.issuer == (checked.report.issuer or ""):
        return False
    with write_transaction():  # its issuer may have been stated just now
        again = Verifier().verify(list(Receipt.objects.filter(pk=checked.row.pk)))
        return any(each.row.issuer != (each.report.issuer or "") for each in again)


def _check_the_rest(advance: Callable[[int], None]) -> Iterator[str]:
    for name, model, kinds in _STORES[1:]:
        for items in pages(model.objects.all()):
            yield from _check_items(name, cast(Sequence[LoggedRow], items), kinds)
    yield from _check_attachments()
    for queued in pages(QueuedEntry.objects.all()):
        yield from _check_entries(queued)
    blanked: list[LogEntry] = []
    for logged in pages(LogEntry.objects.all()):
        yield from _check_entries(logged)
        blanked += (entry for entry in logged if entry.is_blank)
    yield from _as_far_as_possible(
        check_blanked(blanked),
        _check_order_of_key_events(),
        check_time_lists(),
        check_keys(),
        check_log(advance),
        check_anchors(),
    )


def _check_attachments() -> Iterator[str]:
    for attachments in pages(Attachment.objects.select_related("receipt"), size=20):
        for attachment in attachments:
            try:
                check_file(attachment)
            except SecretMissing:
                continue  # named once, with the keys
            except AnchorholdError as error:
                if Attachment.objects.filter(pk=attachment.pk).exists():
                    yield f"The attachment of receipt {attachment.receipt.digest} cannot be given back. {error}"


def _check_order_of_key_events() -> Iterator[str]:
    """The archive's identity and its own keys are read in the order of the rows."""
    stored = [from_hex(digest) for digest in history_events().values_list("digest", flat=True)]
    with suppress(KeysDamaged):  # which is named with the entry
        logged = key_event_digests()
        both = set(stored) & set(logged)
        if [each for each in stored if each in both] != [each for each in logged if each in both]:
            yield "The key events are not stored in the order of the log."


def _check_items(name: str, items: Sequence[LoggedRow], kinds: Collection[Kind]) -> Iterator[str]:
    entries = find_entries(kinds, [from_hex(item.digest) or b"" for item in items])
    for item in items:
        actual = sha256(item.content)
        if actual.hex() != item.digest:
            yield f"{name} {item.digest} was changed: its stored bytes now hash to {actual.hex()}."
        elif actual not in entries:
            yield f"{name} {item.digest} is stored, but has no entry in the log."
        elif isinstance(item, KeyEvent) and entries[actual][0].kind != item.log_kind:
            yield f"{name} {item.digest} is in the log as another kind of entry than its stored type calls for."
        elif wrong := _wrong_columns(item):
            yield f"{name} {item.digest} is intact, but its stored {', '.join(wrong)} does not match its bytes."


def _wrong_columns(item: LoggedRow) -> list[str]:
    if isinstance(item, Receipt):
        try:
            receipt = parse_stored(item.content)
        except Malformed:
            return ["format"]
        expected = search_columns(receipt)
        if names_no_issuer(receipt):
            del expected["issuer"]  # checked with its verdict
        wrong = [column for column, value in expected.items() if getattr(item, column) != value]
        return wrong if item.received_at else [*wrong, "received_at"]
    if isinstance(item, Timestamp | StoredRegister):
        return []  # checked with the log
    facts = json.loads(item.content)
    stored: dict[str, object]
    if isinstance(item, KeyEvent):
        stored = {"issuer": item.issuer, "type": item.type, "document": item.document}
        facts = {"document": ""} | facts
    elif isinstance(item, Attachment):
        stored = {"document": item.document, "version": item.number, "created_at_ms": item.created_at_ms}
    elif isinstance(item, Tombstone):
        stored = {"receipt": item.receipt}
    else:
        stored = {
            "action": item.action,
            "actor": item.actor,
            "subject": item.subject,
            "at_ms": item.at and to_ms(item.at),
        }
    return [column for column, value in stored.items() if facts.get(column) != value]


def _check_entries(entries: Sequence[QueuedEntry | LogEntry]) -> Iterator[str]:
    for name, model, kinds in _STORES:
        wanted = {
            entry.digest.hex(): entry for entry in entries if entry.kind in kinds and not entry.is_blank
        }
        stored = set(model.objects.filter(FastIn("digest", wanted)).values_list("digest", flat=True))
        for digest, entry in wanted.items():
            if digest not in stored:
                place = (
                    f"entry {entry.position} of the log"
                    if isinstance(entry, LogEntry)
                    else "queued for the log"
                )
                yield f"{name} {digest} is missing from the store. It is {place}."
