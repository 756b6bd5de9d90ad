"""Going on after a restore. What the backup lacks keeps its place in the log, as hashes alone."""

from collections import Counter

from django.conf import settings
from django.utils import timezone

from anchoring.log import fork_guard
from anchoring.log.checkpoints import latest_checkpoint
from anchoring.log.kept_anchors import note_all_anew
from anchoring.log.sequencer import append_to_log, checked_frontier
from anchoring.log.tree import log_size, stored_frontier
from anchoring.models import LogEntry, QueuedEntry
from archive.audit_trail import Action, record_action
from archive.ingest.recovery import recover_from_stored_proofs
from archive.models import AuditEvent
from evidence.base.strict_json import parse_json
from evidence.errors import AnchorholdError
from evidence.log.entry import Entry, Kind
from groundwork.batches import batched
from groundwork.db.transactions import write_transaction


def resume_log(actor: str) -> Counter[int]:
    """How many entries of each kind are lost."""
    lost: Counter[int] = Counter()
    with write_transaction():
        head, first = fork_guard.kept_head(), log_size()
        if head is None:
            raise AnchorholdError(
                f"{settings.FORK_GUARD_FOLDER} has no checkpoint. Copy that folder here first. "
                "If it is lost, give --trust-database."
            )
        frontier = stored_frontier(first)
        queued = {row.entry.leaf_hash: row for row in QueuedEntry.objects.all()}
        for leaves in batched(fork_guard.kept_leaves(range(first, head.size))):
            entries, placed = [], []
            for kind, leaf in leaves:
                if row := queued.pop(leaf, None):
                    entries.append((row.entry, leaf))
                    placed.append(row.pk)
                else:
                    entries.append((Entry(Kind.LOST.value, b"", b""), leaf))
                    lost[kind] += 1
            append_to_log(frontier, entries, timezone.now())
            QueuedEntry.objects.filter(pk__in=placed).delete()
        try:
            checked_frontier()
        except fork_guard.WouldFork:
            raise AnchorholdError(
                f"The files in {settings.FORK_GUARD_FOLDER} do not continue this database's log. Nothing was changed."
            ) from None
        fork_guard.unmark_found()
        newly_lost = LogEntry.objects.filter(kind=Kind.LOST, position__gte=first)
        fork_guard.mark_lost(newly_lost.values_list("position", flat=True))
        if head.size > first:
            record_action(Action.LOG_RESUMED, actor, first=first, end=head.size, lost=lost.total())
        note_all_anew()
    lost -= Counter(entry.kind for entry in recover_from_stored_proofs(actor))
    return lost


def trust_the_database(actor: str) -> None:
    """If anything was signed after the database's newest checkpoint, this forks the log. So it is on record."""
    with write_transaction():
        checkpoint, note = latest_checkpoint(), fork_guard.kept_note()
        if checkpoint is None:
            raise AnchorholdError(
                "This database never signed a checkpoint. Give its fork guard an empty folder."
            )
        if _can_be_resumed():
            raise AnchorholdError(
                "The fork guard continues this log, so it need not fork: leave out --trust-database."
            )
        replaced = note[:1000].decode(errors="replace") if note else None
        record_action(Action.FORK_GUARD_REPLACED, actor, size=checkpoint.size, replaced=replaced)
        fork_guard.set_aside()
        fork_guard.keep(checkpoint)
        note_all_anew()


def _can_be_resumed() -> bool:
    try:
        head, size = fork_guard.kept_head(), log_size()
    except fork_guard.WouldFork:
        return False
    return head is not None and head.size > size and fork_guard.leads_to(head, stored_frontier(size))


def lost_positions() -> list[range]:
    """Where the audit trail admits that entries may be lost."""
    events = AuditEvent.objects.filter(action=Action.LOG_RESUMED).values_list("content", flat=True)
    try:
        spans = [parse_json(content.decode())["details"] for content in events]
        return [range(span["first"], span["end"]) for span in spans]
    except (AnchorholdError, LookupError, TypeError, ValueError):
        return []  # the damaged event is reported by itself
