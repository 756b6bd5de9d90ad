"""Short status labels. Each has words and a symbol, so colour is never the only signal."""

from django.utils.html import format_html
from django.utils.safestring import SafeString

from archive.findings.reasons import UNDECIDED
from archive.models import VERDICT_LABELS, Reason
from archive.verification.overview import verdict_tone
from evidence.anchor import AnchorStatus
from evidence.report import Verdict

SYMBOLS = {"good": "✓", "bad": "✕", "open": "○", "practice": "◇"}


def verdict_badge(verdict: str) -> SafeString:
    return badge(verdict_tone(verdict), VERDICT_LABELS[Verdict(verdict)])


def reason_badge(reason: str) -> SafeString:
    is_open = reason in UNDECIDED or reason == Reason.PASSES_NOW
    return badge("open" if is_open else "bad", Reason(reason).label)


def result_badge(verdict: str, reason: str | None) -> SafeString:
    """The reason stands out, and the verdict stays beneath it."""
    if not reason:
        return verdict_badge(verdict)
    label = VERDICT_LABELS[Verdict(verdict)]
    return format_html('{}<br><span class="quiet">{}</span>', reason_badge(reason), label)


def anchor_badge(status: str, height: int | None, *, practice: bool, is_stamped: bool = False) -> SafeString:
    if status == AnchorStatus.CONFIRMED:
        return badge("practice", f"Practice block {height}") if practice else badge("good", f"Block {height}")
    if status == AnchorStatus.INVALID:
        return badge("bad", "Invalid")
    if is_stamped:
        return badge("practice", "Practice timestamp") if practice else badge("good", "Timestamp only")
    return badge("open", "Not yet confirmed")


def badge(tone: str, label: str) -> SafeString:
    return format_html(
        '<span class="badge {}"><span aria-hidden="true">{}</span> {}</span>', tone, SYMBOLS[tone], label
    )
