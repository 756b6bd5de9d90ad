"""What a receipt's page and its PDF both say first: the verdict's headline, the times and the timeline."""

from collections.abc import Callable
from dataclasses import dataclass

from anchoring.status import relies_on_stamps_alone
from archive.models import VERDICT_LABELS
from archive.rendering.close_up import close_up
from archive.rendering.keys import MOST_SHOWN
from archive.rendering.timeline import Timeline, proof_marks, timeline
from archive.verification.explanation import Step, StepResult, timestamps_matter
from archive.verification.verifier import Checked
from evidence.base.times import readable_time, to_ms
from evidence.base.visible import visible
from evidence.key_history.windows import KeyHistory
from evidence.report import Report, Verdict
from evidence.timestamps.rfc3161.result import TimestampStatus
from groundwork.clock import now_ms
from keys.models import KeySource

_VERDICT_TONES = {
    Verdict.AUTHENTIC: "good",
    Verdict.BINDING_ONLY: "open",
    Verdict.SIGNER_RESOLUTION_FAILED: "open",
}
_EARLIER = "This proof counts: it proves the earlier time."
_PRACTICE = "In a real archive this is the time that {}. Here it proves nothing."

InWords = Callable[[int], str]


@dataclass(frozen=True, slots=True)
class Headline:
    text: str
    tone: str


@dataclass(frozen=True, slots=True)
class ShownTime:
    title: str
    time: str
    meaning: str
    is_practice: bool = False
    counts: str = ""
    """Says so, if this is the proof that counts."""


def verdict_tone(verdict: str) -> str:
    return _VERDICT_TONES.get(Verdict(verdict), "bad")


def headline(verdict: Verdict, steps: list[Step]) -> Headline:
    label, tone = VERDICT_LABELS[verdict], verdict_tone(verdict)
    if tone != "bad" and any(step.result is StepResult.FAILED for step in steps):
        return Headline(f"{label}, but the archive's record of it is damaged", "bad")
    return Headline(label, tone)


def shown_times(checked: Checked, in_words: InWords = readable_time) -> list[ShownTime]:
    row, receipt, report = checked.row, checked.receipt, checked.report
    received_ms = checked.received_ms or (row.received_at and to_ms(row.received_at))
    times = [
        ShownTime(
            "The issuer claims",
            in_words(receipt.issued_at_ms) if receipt else "Unknown",
            "The signer wrote this time. Whoever holds the key can write any time.",
        ),
        ShownTime(
            "We received it",
            in_words(received_ms) if received_ms else "Unknown",
            "By this archive's clock. That is the archive's own word.",
        ),
    ]
    if report.anchor.header or not relies_on_stamps_alone():
        times.append(_anchored(report, in_words))
    if timestamps_matter(checked):
        times.append(_stamped(report, in_words))
    return times


def receipt_timeline(checked: Checked, most_keys: int = MOST_SHOWN) -> Timeline | None:
    if checked.receipt is None or not isinstance(checked.history, KeyHistory):
        return None
    marks = [("claimed", "Issuer claims", checked.receipt.issued_at_ms), *proof_marks(checked.report)]
    return timeline(checked.history, now_ms(), marks, checked.report.public_key, most_keys)


def theft_close_up(checked: Checked) -> Timeline | None:
    """If its key was stolen. There a proof counts from the end of its slack."""
    history, report = checked.history, checked.report
    if not isinstance(history, KeyHistory) or report.public_key is None or report.issued_at_ms is None:
        return None
    marks = [("claimed", "Issuer claims", report.issued_at_ms)]
    if report.proven_time:
        marks.append(("anchor", "Proved to exist by", report.proven_time.existed_by_ms))
    return close_up(history, report.public_key, marks)


def keys_kept_under(checked: Checked) -> str:
    """A tenant's keys are kept under the name of its template."""
    return (isinstance(checked.history, KeyHistory) and checked.history.issuer) or checked.row.issuer


def stale_keys_warning(checked: Checked) -> str | None:
    sources = KeySource.objects.filter(issuer=keys_kept_under(checked)).exclude(issuer="")
    if any(source.is_stale for source in sources):
        return "The issuer's key document could not be fetched lately, so a recent revocation may be missing."
    return None


def _anchored(report: Report, in_words: InWords) -> ShownTime:
    anchor = report.anchor
    time = in_words(anchor.header.time_ms) if anchor.header else None
    counts = _EARLIER if report.timestamp.proven and report.proven_time is anchor.proven else ""
    if anchor.is_practice:
        meaning = _PRACTICE.format("Bitcoin proves")
        return ShownTime("Practice chain, not Bitcoin", time or "No block yet", meaning, True, counts)
    meaning = (
        f"It existed by block {anchor.height}, whose time can be two hours off. It may be older."
        if time
        else "A confirmed anchor shows by when the receipt existed."
    )
    return ShownTime("Bitcoin proves", time or "Nothing yet", meaning, False, counts)


def _stamped(report: Report, in_words: InWords) -> ShownTime:
    stamp, counts = report.timestamp, ""
    if stamp.proven:
        time, authority = in_words(stamp.proven.stated_ms), visible(stamp.authority or "")
        meaning = f"It existed by then, says {authority}. Revocation of its certificate is not checked."
        if report.proven_time is stamp.proven:
            counts = _EARLIER if report.anchor.proven else "This proof counts."
    elif stamp.status is TimestampStatus.NONE:
        time, meaning = "Nothing yet", "A timestamp shows by when the receipt existed."
    else:
        time, meaning = "Nothing that counts", stamp.message
    if stamp.is_practice:
        meaning = _PRACTICE.format("a timestamp authority attests")
        return ShownTime("Practice timestamp", time, meaning, True, counts)
    return ShownTime("An authority attests", time, meaning, False, counts)
