"""What a decision about keys would do to the verdicts, found with the real verdict function."""

from collections import Counter
from collections.abc import Iterable, Iterator
from dataclasses import dataclass, field

from django.db.models import QuerySet

from archive.lookup import receipt_batches
from archive.models import Receipt
from archive.spreadsheets import csv_lines
from archive.verifying import Checked, Verifier
from evidence.findings import Code
from evidence.history import KeyHistory
from evidence.report import Verdict
from evidence.times import readable_time, to_ms
from groundwork.fields import column_text
from keys.issuers import Decision

_EXAMPLES = 10


@dataclass(slots=True)
class Effect:
    unchanged: int = 0
    changes: Counter[tuple[Verdict, Verdict]] = field(default_factory=Counter)
    examples: list[Checked] = field(default_factory=list)


@dataclass(frozen=True, slots=True)
class Split:
    """A stolen key's receipts."""

    saved: int
    suspect: int


def effect_of(decision: Decision) -> Effect:
    effect = Effect()
    for rows in receipt_batches(Receipt.objects.filter(issuer=decision.issuer)):
        for before, after in zip(Verifier().verify(rows), Verifier(decision).verify(rows), strict=True):
            if before.report.verdict is after.report.verdict:
                effect.unchanged += 1
            else:
                effect.changes[before.report.verdict, after.report.verdict] += 1
                effect.examples += [after][: _EXAMPLES - len(effect.examples)]
    return effect


def split_by_compromise(issuer: str, kid: str, supposing: Decision | None) -> Split:
    counts = Counter(
        checked.report.has(Code.KEY_COMPROMISED) for checked in _signed_by(issuer, kid, supposing)
    )
    return Split(saved=counts[False], suspect=counts[True])


def suspects(issuer: str, kid: str, supposing: Decision | None = None) -> Iterator[Checked]:
    return (
        checked for checked in _signed_by(issuer, kid, supposing) if checked.report.has(Code.KEY_COMPROMISED)
    )


def suspects_csv(found: Iterable[Checked]) -> Iterator[str]:
    def cells(checked: Checked) -> tuple[object, ...]:
        row, anchor = checked.row, checked.report.anchor
        times = (row.issued_at_ms, to_ms(row.received_at), anchor.time_ms)
        readable = ("" if ms is None else readable_time(ms) for ms in times)
        return (
            row.digest,
            row.issuer,
            checked.report.kid,
            row.subject,
            *readable,
            anchor.height,
            anchor.network,
        )

    header = (
        "id",
        "issuer",
        "kid",
        "subject",
        "issuer claims",
        "we received",
        "block time",
        "block",
        "network",
    )
    return csv_lines(header, map(cells, found))


def _signed_by(issuer: str, kid: str, supposing: Decision | None) -> Iterator[Checked]:
    """Receipts whose signature verifies under that key's bytes, whichever kid they name."""
    history = Verifier().history_of(issuer)
    windows = history.windows if isinstance(history, KeyHistory) else ()
    public_keys = {window.public_key for window in windows if window.kid == kid}
    others = [column_text(window.kid) for window in windows if window.public_key not in public_keys]
    candidates: QuerySet[Receipt] = Receipt.objects.filter(issuer=issuer).exclude(
        current__kid__in=set(others) - {kid}
    )
    for rows in receipt_batches(candidates):
        yield from (
            checked
            for checked in Verifier(supposing).verify(rows)
            if checked.report.public_key in public_keys
        )
