"""Requests a minute, counted in this process's memory: a limit must not depend on Redis, or cost a write."""

import math
import threading
import time
from collections import Counter

_WINDOW_SECONDS = 60
_lock = threading.Lock()
_counts: Counter[str] = Counter()
_window_end = 0.0


class TooManyRequests(Exception):
    def __init__(self, seconds: int) -> None:
        super().__init__(f"Too many requests. Try again in {seconds} seconds.")
        self.seconds = seconds


def count_request(who: str, limit: float) -> None:
    global _window_end
    now = time.monotonic()
    with _lock:
        if now >= _window_end:
            _counts.clear()
            _window_end = now + _WINDOW_SECONDS
        _counts[who] += 1
        if _counts[who] > limit:
            raise TooManyRequests(math.ceil(_window_end - now))
