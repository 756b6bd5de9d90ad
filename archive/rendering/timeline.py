"""The geometry of an issuer's key timeline, in percent of its width. The pages and the PDF draw it."""

from collections.abc import Sequence
from dataclasses import dataclass
from datetime import UTC, datetime

from evidence.base.times import DAY, from_ms, readable_time, to_ms
from evidence.key_history.windows import KeyHistory

_MOST_BARS = 30
_LATEST_DRAWN = to_ms(datetime(2200, 1, 1, tzinfo=UTC))
_MONTH_STEPS = (1, 3, 6, 12, 24, 60, 120, 600)


@dataclass(frozen=True, slots=True)
class Stretch:
    left: float
    width: float
    kind: str
    """authority, held or stolen."""


@dataclass(frozen=True, slots=True)
class Bar:
    kid: str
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


def timeline(
    history: KeyHistory, now_ms: int, marks: Sequence[tuple[str, str, int]] = (), signer: bytes | None = None
) -> Timeline:
    """Each mark is (kind, label, time). Thefts are marked too."""
    windows = sorted(history.windows, key=lambda window: (window.public_key == signer, window.start_ms))[
        -_MOST_BARS:
    ]
    windows.sort(key=lambda window: window.start_ms)
    thefts = {
        window.public_key: since
        for window in windows
        if (since := history.compromised_since(window.public_key)) is not None
    }
    kids = {window.public_key: window.kid[:30] for window in windows}
    marks = [*marks, *(("stolen", f"{kids[key]} stolen since", since) for key, since in thefts.items())]

    # A start at the epoch, or an expiry far ahead, would squeeze all that matters into a corner.
    bounds = [
        time for window in windows for time in (window.start_ms, window.end_ms) if time and 0 < time <= now_ms
    ]
    times = [min(max(time, 0), _LATEST_DRAWN) for time in (now_ms, *bounds, *(time for _, _, time in marks))]
    margin = max((max(times) - min(times)) // 20, DAY)
    first, last = min(times) - margin, max(times) + margin

    def at(time: int | None) -> float:
        return 100.0 if time is None else round(min(max(100 * (time - first) / (last - first), 0), 100), 2)

    def stretch(start: int, end: int | None, kind: str) -> list[Stretch]:
        return (
            [Stretch(at(start), max(round(at(end) - at(start), 2), 0.3), kind)]
            if end is None or start < end
            else []
        )

    bars = []
    for window in windows:
        stretches = [part for start, end in window.parts() for part in stretch(start, end, "authority")]
        stretches += [held for start, end in window.held_spans() for held in stretch(start, end, "held")]
        stretches += (
            stretch(max(thefts[window.public_key], window.start_ms), window.end_ms, "stolen")
            if window.public_key in thefts
            else []
        )
        bars.append(
            Bar(
                window.kid,
                window.public_key == signer,
                stretches,
                f"{window.kid}: authority {window.period()}",
            )
        )
    placed = [
        Mark(at(time), f"{label} {readable_time(time).rpartition(':')[0] or 'far in the future'}", kind)
        for kind, label, time in marks
    ]
    return Timeline(
        bars, placed, [Mark(at(time), label) for time, label in _ticks(first, last) if 2 < at(time) < 97]
    )


def _ticks(first: int, last: int) -> list[tuple[int, str]]:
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
