"""The geometry of an issuer's key timeline, in percent of its width. The pages and the PDF draw it."""

from collections.abc import Iterator, Sequence
from dataclasses import dataclass
from datetime import UTC, datetime
from itertools import pairwise

from archive.rendering.keys import MOST_SHOWN, ShownKey, is_empty, keys_for_receipt
from evidence.base.times import DAY, from_ms, readable_time, to_ms
from evidence.key_history.looks import MARGIN, Look, Via
from evidence.key_history.windows import Basis, KeyHistory
from evidence.report import Report

_LATEST_DRAWN = to_ms(datetime(2200, 1, 1, tzinfo=UTC))
_MONTH_STEPS = (1, 3, 6, 12, 24, 60, 120, 600)
_THINNEST, _TAIL = 0.3, 2.0
_KINDS = {Basis.PUBLISHED: "authority", Basis.OBSERVED: "observed", Basis.STATED: "stated"}
_LEGEND = {
    "authority": "Dated by the issuer",
    "observed": "Observed by the archive",
    "stated": "Stated by staff",
    "unknown": "Not known to have ended",
    "held": "Held",
    "stolen": "Stolen",
    "look": "Looks",
    "gap": "No look for over 7 days",
}
_OBSERVED = (
    "This issuer does not say when its keys were in use, so the archive records each look at its key set. "
    "An observed window is the archive's own observation, not the issuer's word: it runs between the looks "
    "that found the key listed, and at most 7 days beyond them."
)
_STATED = "A stated window rests on the word of the archive's staff. The issuer did not publish it."


@dataclass(frozen=True, slots=True)
class Stretch:
    left: float
    width: float
    kind: str
    """One of the legend's."""

    @property
    def is_thin(self) -> bool:
        """What we do not know differs in shape, not only in colour."""
        return self.kind in ("unknown", "gap")

    @property
    def is_labelled(self) -> bool:
        return self.kind in ("stated", "held", "stolen") and self.width > 7


@dataclass(frozen=True, slots=True)
class Bar:
    label: str
    signed: bool
    stretches: list[Stretch]
    description: str


@dataclass(frozen=True, slots=True)
class Mark:
    at: float
    label: str
    kind: str = "tick"

    @property
    def text_anchor(self) -> str:
        return "end" if self.at > 50 else "start"


@dataclass(frozen=True, slots=True)
class Timeline:
    bars: list[Bar]
    marks: list[Mark]
    ticks: list[Mark]
    looks: Bar | None
    whose_word: list[str]
    """What the windows rest on, where that is not the issuer's word."""
    left_out: int
    """How many of the issuer's keys have no bar."""

    @property
    def rows(self) -> list[Bar]:
        return [*self.bars, self.looks] if self.looks else self.bars

    @property
    def legend(self) -> list[tuple[Stretch, str]]:
        """A sample of each kind that is drawn. The issuer's own windows need none."""
        samples = {stretch.kind: stretch for row in self.rows for stretch in row.stretches}
        return [
            (samples[kind], text) for kind, text in _LEGEND.items() if kind in samples and self.whose_word
        ]

    @property
    def remarks(self) -> str:
        sentences = [f"{self.looks.description}."] if self.looks else []
        if self.left_out:
            shown = len(self.bars)
            sentences.append(
                f"Keys shown: {shown} of {shown + self.left_out:,}. Left out: {self.left_out:,}."
            )
        return " ".join(sentences)


@dataclass(frozen=True, slots=True)
class Axis:
    first: int
    last: int
    is_cropped: bool = False
    """What lies beyond it is left out, and not drawn at its edge."""

    def at(self, time: int | None) -> float:
        share = 1.0 if time is None else (time - self.first) / (self.last - self.first)
        return round(min(max(100 * share, 0.0), 100.0), 2)

    def stretch(self, start: int, end: int | None, kind: str) -> Iterator[Stretch]:
        if self.is_cropped and (start >= self.last or (end is not None and end <= self.first)):
            return
        if end is None or start < end:
            yield Stretch(self.at(start), max(round(self.at(end) - self.at(start), 2), _THINNEST), kind)


def timeline(
    history: KeyHistory,
    now_ms: int,
    marks: Sequence[tuple[str, str, int]],
    signer: bytes | None = None,
    most: int = MOST_SHOWN,
) -> Timeline:
    """Of the keys around the time of the first mark. Each mark is (kind, label, time)."""
    return timeline_of(keys_for_receipt(history, marks[0][2], signer, most), history, now_ms, marks, signer)


def proof_marks(report: Report) -> list[tuple[str, str, int]]:
    """Of two proofs, the one that does not count is drawn fainter."""
    anchor, timestamp = report.anchor, report.timestamp
    both = (
        (anchor.proven, "Practice anchor" if anchor.is_practice else "Anchored"),
        (timestamp.proven, "Practice timestamp" if timestamp.is_practice else "Timestamped"),
    )
    counts = " (counts)" if anchor.proven and timestamp.proven else ""
    return [
        ("anchor", f"{label}{counts}", proven.stated_ms)
        if proven is report.proven_time
        else ("anchor later", label, proven.stated_ms)
        for proven, label in both
        if proven
    ]


def timeline_of(
    keys: Sequence[ShownKey],
    history: KeyHistory,
    now_ms: int,
    marks: Sequence[tuple[str, str, int]] = (),
    signer: bytes | None = None,
) -> Timeline:
    """Thefts are marked too."""
    about_ms = marks[0][2] if marks else now_ms
    thefts = {
        key.public_key: ("stolen", f"{key.label} stolen since", since)
        for key in keys
        if (since := history.compromised_since(key.public_key)) is not None
    }
    marks = [*marks, *thefts.values()]
    left_out = len({window.name for window in history.windows}) - len(keys)
    # Among hundreds of keys, reaching to today would squeeze the few that are shown.
    axis = _axis(keys, now_ms, [*(time for _, _, time in marks), *([] if left_out else [now_ms])])
    bars = [
        Bar(
            key.label,
            key.public_key == signer,
            list(stretches_of(key, history, axis)),
            f"{key.kid[:100]}: authority {'; '.join(key.periods(about_ms))}",
        )
        for key in keys
    ]
    placed = [
        Mark(axis.at(time), f"{label} {readable_time(time).rpartition(':')[0] or 'far in the future'}", kind)
        for kind, label, time in marks
    ]
    ticks = [Mark(axis.at(time), label) for time, label in _ticks(axis) if 2 < axis.at(time) < 97]
    looks = history.observations.looks if history.observations else ()
    bases = {window.basis for key in keys for window in key.windows}
    whose_word = [
        text for basis, text in ((Basis.OBSERVED, _OBSERVED), (Basis.STATED, _STATED)) if basis in bases
    ]
    return Timeline(
        bars, placed, ticks, _looks_bar(looks, now_ms, axis) if looks else None, whose_word, left_out
    )


def _axis(keys: Sequence[ShownKey], now_ms: int, marked: Sequence[int]) -> Axis:
    # A start at the epoch, or an expiry far ahead, would squeeze all that matters into a corner.
    windows = (window for key in keys for window in key.windows)
    bounds = [
        min(time, now_ms) for each in windows for time in (each.start_ms, each.end_or_never) if time > 0
    ]
    times = [min(max(time, 0), _LATEST_DRAWN) for time in (*bounds, *marked)] or [now_ms]
    margin = max((max(times) - min(times)) // 20, DAY)
    return Axis(min(times) - margin, max(times) + margin)


def stretches_of(key: ShownKey, history: KeyHistory, axis: Axis) -> Iterator[Stretch]:
    stolen_ms = history.compromised_since(key.public_key)
    for window in key.windows:
        for start, end in window.parts():
            yield from axis.stretch(start, end, _KINDS[window.basis])
        if not is_empty(window) and key.is_open_after(window) and (left := axis.at(window.end_ms)) < 100:
            yield Stretch(left, min(_TAIL, round(100 - left, 2)), "unknown")
    for window in key.windows:
        for start, end in window.held_spans():
            yield from axis.stretch(start, end, "held")
        if stolen_ms is not None:
            yield from axis.stretch(max(stolen_ms, window.start_ms), window.end_ms, "stolen")


def _looks_bar(looks: Sequence[Look], now_ms: int, axis: Axis) -> Bar:
    """Looks too close to tell apart become one band. Gaps are drawn last, so that no band hides one."""
    times = [look.at_ms for look in looks]
    bands: list[list[int]] = []
    for time in (time for time in times if axis.first <= time <= axis.last):
        if bands and axis.at(time) - axis.at(bands[-1][1]) < 2 * _THINNEST:
            bands[-1][1] = time
        else:
            bands.append([time, time])
    gaps = [(start, end) for start, end in pairwise([*times, now_ms]) if end - start > MARGIN]
    stretches = [part for start, end in bands for part in axis.stretch(start, end + 1, "look")]
    before_first = [(axis.first, times[0])] if times[0] - axis.first > MARGIN else []
    for start, end in (*before_first, *gaps):
        stretches += axis.stretch(max(start, axis.first), min(end, axis.last), "gap")
    return Bar("Our looks", False, stretches, _looks_in_words(looks, len(gaps)))


def _looks_in_words(looks: Sequence[Look], gaps: int) -> str:
    first, last = (f"{from_ms(look.at_ms):%Y-%m-%d}" for look in (looks[0], looks[-1]))
    when = f"on {first}" if first == last else f"from {first} to {last}"
    sentences = [f"Looks at the issuer's key set: {len(looks):,}, {when}"]
    if by_staff := sum(look.source.via is not Via.URL for look in looks):
        sentences.append(f"Of these, files that staff added: {by_staff:,}")
    if gaps:
        sentences.append(f"Gaps of over 7 days: {gaps:,}")
    return ". ".join(sentences)


def _ticks(axis: Axis) -> list[tuple[int, str]]:
    first, last = axis.first, axis.last
    days = (last - first) // DAY
    if days < 60:
        return [
            (time, f"{from_ms(time):%Y-%m-%d}")
            for time in range(first // DAY * DAY, last, (days // 7 + 1) * DAY)
        ]
    step = next((step for step in _MONTH_STEPS if days / 30 / step <= 9), _MONTH_STEPS[-1])
    months = range(from_ms(first).year * 12, (from_ms(last).year + 1) * 12, step)
    starts = (datetime(month // 12, month % 12 + 1, 1, tzinfo=UTC) for month in months)
    return [(to_ms(start), f"{start:%Y}" if step >= 12 else f"{start:%b %Y}") for start in starts]
