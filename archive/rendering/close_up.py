"""The timeline around the moment of a theft. Over years, the hours that decide a verdict are one line thick."""

from collections.abc import Sequence

from archive.rendering.keys import keys_for_receipt
from archive.rendering.timeline import Axis, Bar, Mark, Timeline, stretches_of
from evidence.base.public_key import PublicKey
from evidence.base.times import DAY, HOUR, from_ms, readable_time
from evidence.key_history.windows import KeyHistory

_NEAR = 2 * DAY
_LAST_DRAWN = 7 * 10**12


def close_up(
    history: KeyHistory, key: PublicKey, marks: Sequence[tuple[str, str, int]] = ()
) -> Timeline | None:
    """None if that key was not stolen. Each mark is (kind, label, time); a distant one points off the edge."""
    since = history.compromised_since(key)
    if since is None or not _NEAR < since < _LAST_DRAWN:
        return None
    near = [since, *(time for _, _, time in marks if abs(time - since) <= _NEAR)]
    axis = Axis(
        min(min(near) - 3 * HOUR, since - DAY // 2), max(max(near) + 3 * HOUR, since + DAY // 2), True
    )
    bars = [
        Bar(each.label, bool(marks), list(stretches_of(each, history, axis)), each.kid[:100])
        for each in keys_for_receipt(history, since, key)
        if each.public_key == key
    ]
    placed = [_mark(axis, *mark) for mark in (*marks, ("stolen", "Stolen since", since))]
    step = (3 if axis.last - axis.first <= DAY + 6 * HOUR else 12) * HOUR
    ticks = [
        Mark(axis.at(time), f"{from_ms(time):%H:%M}" if time % DAY else f"{from_ms(time):%b %d}")
        for time in range(axis.first // step * step, axis.last, step)
        if 2 < axis.at(time) < 97
    ]
    return Timeline(bars, placed, ticks, None, [], 0)


def _mark(axis: Axis, kind: str, label: str, time: int) -> Mark:
    text = f"{label} {readable_time(time).removesuffix(' UTC').removesuffix(':00')}"
    return Mark(
        axis.at(time), f"← {text}" if time < axis.first else f"{text} →" if time > axis.last else text, kind
    )
