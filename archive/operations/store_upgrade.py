"""Brings what version 0.1.0 stored under the log and the fork guard. Every step is safe to interrupt and repeat."""

from collections.abc import Callable

from anchoring.log import fork_guard
from anchoring.log.kept_anchors import note_all_anew
from anchoring.log.sequencer import checked_frontier, sequence_all
from anchoring.log.tree import log_size
from anchoring.models import LogEntry
from anchoring.ots.reopen import reopen_abandoned
from anchoring.ots.thinning import thin_all_blocks
from archive.audit_trail import Action, record_action
from archive.findings.flags import add_to_findings, miscounted
from archive.ingest.recovery import recover_from_stored_proofs
from archive.models import AuditEvent, Receipt, ReceivedProofLink
from archive.operations.arrival_check import added_proofs
from archive.operations.log_recovery import lost_positions
from archive.operations.token_columns import fill_token_columns
from archive.registers.closing import close_first
from archive.verification.arrival_times import ENTRIES_PER_LIST, ArrivalTimes, list_subject
from archive.verification.corrections import CAUSE
from evidence.base.times import to_ms
from evidence.errors import AnchorholdError
from evidence.key_history.events import THE_ARCHIVE
from evidence.log.entry import RECEIPT_KINDS, Kind
from groundwork.db.bulk import FastIn, pages
from groundwork.db.transactions import write_transaction
from groundwork.notices import alert
from keys.models import KeyEvent
from keys.store.identity import identity


class UpgradeUndone(AnchorholdError):
    pass


def upgrade_store(advance: Callable[[int], None] = lambda _: None, *, is_restored: bool = False) -> None:
    """Raises AnchorholdError if the log cannot go on as it is. `resume-log` then finishes this."""
    if not KeyEvent.objects.exists():
        return
    fill_token_columns(advance)
    with write_transaction():
        add_to_findings(miscounted())
    thin_all_blocks(advance)
    old_entries = ArrivalTimes(identity()).old_entries
    if old_entries is None:
        # This part takes the database at its word, so it must not excuse what is done to the store later.
        if not fork_guard.was_upgraded():
            _admit_losses()
        elif not is_restored:
            raise UpgradeUndone(
                "The fork guard shows that this archive was upgraded, and the database does not. "
                "If you have restored an older backup, run `resume-log`. Otherwise run `audit`."
            )
        checked_frontier()
        recover_from_stored_proofs(THE_ARCHIVE, CAUSE)  # so that it is listed among the corrected verdicts
        reopen_abandoned(advance)
        _log_received_proofs(advance)
        note_all_anew()
        sequence_all(advance)
        old_entries = _log_times(0, None)
    if not fork_guard.was_upgraded():
        fork_guard.note_upgraded()
    for first in range(0, old_entries, ENTRIES_PER_LIST):
        if not _is_listed(first):
            _log_times(first, old_entries)
            advance(min(ENTRIES_PER_LIST, old_entries - first))
    if not identity().has_always_kept_registers:
        close_first(advance)


def _admit_losses() -> None:
    for span in lost_positions():
        lost = LogEntry.objects.filter(kind=Kind.LOST, position__gte=span.start, position__lt=span.stop)
        positions = list(lost.values_list("position", flat=True))
        if key_events := list(fork_guard.kept_kinds(positions).values()).count(Kind.KEY_EVENT):
            alert(
                f"lost key events {span.start}",
                "Key events are recorded as lost in a restore",
                f"There are {key_events:,} among log entries {span.start:,} to {span.stop - 1:,}. If no restore "
                "lost them, someone wrote to the database. Either way, check that each theft is declared.",
            )
        fork_guard.mark_lost(positions)


def _log_received_proofs(advance: Callable[[int], None]) -> None:
    links = ReceivedProofLink.objects.select_related("receipt", "proof").only(
        "receipt__digest", "proof__digest"
    )
    for page in pages(links):
        pairs = {(link.receipt.digest, link.proof.digest) for link in page}
        with write_transaction():
            about_them = AuditEvent.objects.filter(FastIn("subject", {receipt for receipt, _ in pairs}))
            for receipt, proof in sorted(pairs - added_proofs(about_them.filter(action=Action.PROOF_ADDED))):
                record_action(Action.PROOF_ADDED, THE_ARCHIVE, receipt, proof=proof)
        advance(len(page))


def _is_listed(first: int) -> bool:
    return AuditEvent.objects.filter(subject=list_subject(first), action=Action.TIMES_LOGGED).exists()


def _log_times(first: int, old_entries: int | None) -> int:
    """Returns the number of old entries, which the first list fixes."""
    with write_transaction():
        old_entries = old_entries or ArrivalTimes(identity()).old_entries or log_size()
        if _is_listed(first):
            return old_entries  # another process was quicker
        positions = range(first, min(first + ENTRIES_PER_LIST, old_entries))
        entries = LogEntry.objects.filter(FastIn("position", positions)).values_list(
            "position", "kind", "digest"
        )
        ids = {position: digest.hex() for position, kind, digest in entries if kind in RECEIPT_KINDS}
        stored = Receipt.objects.filter(FastIn("digest", ids.values())).values_list("digest", "received_at")
        times = {digest: to_ms(received_at) for digest, received_at in stored if received_at}
        listed = [times.get(ids.get(position, "")) for position in positions]
        record_action(
            Action.TIMES_LOGGED, THE_ARCHIVE, list_subject(first), old_entries=old_entries, received_ms=listed
        )
    return old_entries
