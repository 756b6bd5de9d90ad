"""What a set of seals shows. A seal counts only as far as its own verdict goes."""

from collections.abc import Iterator, Sequence

from archive.checking.answer import MOST_RECEIPTS
from archive.findings.reasons import UNDECIDED, reason_of
from archive.models import Receipt
from archive.rendering.local_times import local_time
from archive.verification.verifier import Checked, Verifier
from evidence.errors import quoted
from evidence.findings import Code
from evidence.report import Verdict
from keys.store.identity import identity

_PRACTICE = (Code.PRACTICE_ANCHOR, Code.PRACTICE_TIMESTAMP)


def verified(rows: Sequence[Receipt]) -> list[Checked]:
    """Those listed as authentic come first, so that a flood of forgeries hides none."""
    rows = sorted(
        rows, key=lambda row: not hasattr(row, "current") or row.current.verdict != Verdict.AUTHENTIC
    )
    return Verifier().verify(rows[:MOST_RECEIPTS]) if rows else []


def sound(receipts: Sequence[Checked]) -> list[Checked]:
    return [each for each in receipts if reason_of(each.report, each.history) is None]


def tone_of(receipts: Sequence[Checked]) -> str:
    """That of the best: a forger must not be able to spoil a sound seal by adding another."""
    reasons = {reason_of(each.report, each.history) for each in receipts}
    return "good" if None in reasons else "open" if reasons & UNDECIDED else "bad"


def sealer(seal: Checked) -> str:
    issuer = seal.report.issuer or ""
    return "this archive" if issuer == identity().issuer else quoted(issuer, 200)


def signs_its_name(seal: Checked) -> bool:
    """BitSeal v1 does not."""
    return seal.receipt is not None and "filename" not in seal.receipt.unsigned_fields


def standing(subject: str, seals: Sequence[Checked]) -> tuple[str, str]:
    """A headline and its tone."""
    if passing := sound(seals):
        return f"{subject} was sealed by {sealer(passing[0])}", "good"
    tone = tone_of(seals)
    return (
        f"{subject} matches a seal that {'does not pass' if tone == 'bad' else 'could not be checked'}",
        tone,
    )


def history_of(seals: Sequence[Checked]) -> Iterator[str]:
    """Of the first sound one."""
    if not (passing := sound(seals)):
        yield "So the archive cannot vouch for it."
        return
    seal, report = passing[0], passing[0].report
    name = f", and names the file {quoted(seal.row.subject, 200)}" if signs_its_name(seal) else ""
    yield f"The seal is dated {local_time(seal.row.issued_at_ms)}{name}."
    if proven := report.proven_time:
        practice = " That is a practice proof, which proves nothing." * any(map(report.has, _PRACTICE))
        yield f"It existed by {local_time(proven.existed_by_ms)}, as {proven.name} shows.{practice}"
    else:
        yield "There is no outside proof of that time yet."
    yield from (finding.message for finding in report.findings if finding.code not in _PRACTICE)
