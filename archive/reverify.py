"""Verifying again because a person or a program asked."""

from collections.abc import Iterator, Sequence

from archive.lookup import receipt_batches
from archive.models import Receipt
from archive.results import Changes, assess_then_store, store_verdicts
from archive.trail import Action, record_action
from archive.verifying import Checked, Verifier


def reverify(row: Receipt, actor: str) -> Checked:
    def store(results: list[Checked]) -> Checked:
        report = results[0].report
        store_verdicts(results, actor=actor, cause="Re-verified on request", unchanged_too=True)
        outcome = {"verdict": report.verdict.value, "anchor": report.anchor.status.value}
        record_action(Action.RECEIPT_REVERIFIED, actor, row.digest, **outcome)
        return results[0]

    return assess_then_store(lambda: Verifier().verify([row]), store)


def reverify_all(actor: str) -> Iterator[Checked]:
    record_action(Action.ARCHIVE_REVERIFIED, actor)
    for rows in receipt_batches(Receipt.objects.all()):
        yield from reverify_batch(rows, actor, "The whole archive was re-verified")[0]


def reverify_batch(rows: Sequence[Receipt], actor: str, cause: str) -> tuple[list[Checked], Changes]:
    def store(results: list[Checked]) -> tuple[list[Checked], Changes]:
        return results, store_verdicts(results, actor=actor, cause=cause)

    return assess_then_store(lambda: Verifier().verify(rows), store) if rows else ([], Changes())
