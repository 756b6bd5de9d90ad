"""Verifying again because a person or a program asked."""

from collections.abc import Callable, Iterable, Sequence
from typing import TypeVar

from archive.audit_trail import Action, record_action
from archive.models import Receipt
from archive.receipts.lookup import summarize_batches
from archive.verification.results import Changes, assess_then_store, differing, facts_version, store_verdicts
from archive.verification.verifier import VERIFIED_COLUMNS, Checked, Verifier
from groundwork.db.bulk import map_on_all_cores
from groundwork.db.transactions import write_transaction

T = TypeVar("T")


def reverify(row: Receipt, actor: str) -> Checked:
    def store(results: list[Checked]) -> Checked:
        report = results[0].report
        store_verdicts(results, actor=actor, cause="Re-verified on request", unchanged_too=True)
        outcome = {"verdict": report.verdict.value, "anchor": report.anchor.status.value}
        record_action(Action.RECEIPT_REVERIFIED, actor, row.digest, **outcome)
        return results[0]

    return assess_then_store(lambda: Verifier().verify([row]), store)


def reverify_all(actor: str, summarize: Callable[[list[Checked]], T]) -> Iterable[T]:
    """On all cores. Each batch's results are summarized in the process that made them."""

    def work(rows: list[Receipt]) -> T:
        return summarize(reverify_batch(rows, actor, "The whole archive was re-verified")[0])

    record_action(Action.ARCHIVE_REVERIFIED, actor)
    return summarize_batches(Receipt.objects.all(), work, map_on_all_cores, VERIFIED_COLUMNS)


def reverify_batch(rows: Sequence[Receipt], actor: str, cause: str) -> tuple[list[Checked], Changes]:
    """The write lock is taken only if a result changed."""
    facts = facts_version()
    results = Verifier().verify(rows) if rows else []
    if not (changed := differing(results)):
        return results, Changes()
    with write_transaction():
        if facts_version() != facts:
            results = changed = Verifier().verify(rows)
        return results, store_verdicts(changed, actor=actor, cause=cause)
