"""Short status labels. Each has words and a symbol, so colour is never the only signal."""

from django.template.loader import render_to_string
from django.utils.safestring import SafeString

from archive.models import VERDICT_LABELS
from evidence.anchor import AnchorStatus
from evidence.report import Verdict

_VERDICT_TONES = {
    Verdict.AUTHENTIC: "good",
    Verdict.BINDING_ONLY: "open",
    Verdict.SIGNER_RESOLUTION_FAILED: "open",
}


def verdict_tone(verdict: str) -> str:
    return _VERDICT_TONES.get(Verdict(verdict), "bad")


def verdict_badge(verdict: str) -> SafeString:
    return _badge(verdict_tone(verdict), VERDICT_LABELS[Verdict(verdict)])


def anchor_badge(status: str, height: int | None, *, practice: bool) -> SafeString:
    if status == AnchorStatus.CONFIRMED:
        return (
            _badge("practice", f"Practice block {height}") if practice else _badge("good", f"Block {height}")
        )
    return _badge("bad", "Invalid") if status == AnchorStatus.INVALID else _badge("open", "Not yet confirmed")


def _badge(tone: str, label: str) -> SafeString:
    return render_to_string("archive/badge.html", {"tone": tone, "label": label})
