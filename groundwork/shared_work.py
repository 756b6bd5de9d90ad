"""Requests that come at the same time have their work done together, so that they share one commit."""

import threading
from collections.abc import Callable, Sequence
from contextlib import suppress
from dataclasses import dataclass, field
from typing import Generic, TypeVar

from django.db import connection

Item = TypeVar("Item")
Result = TypeVar("Result")


@dataclass(slots=True)
class _Place(Generic[Item, Result]):
    item: Item
    is_over: bool = False
    results: list[Result] = field(default_factory=list)


class SharedWork(Generic[Item, Result]):
    """Nobody waits for company: whoever finds the work idle does it for all who are waiting."""

    def __init__(self, work: Callable[[list[Item]], Sequence[Result]]) -> None:
        """`work` gives a result for each item. It must be safe to repeat after it has failed."""
        self._work, self._changed = work, threading.Condition()
        self._waiting: list[_Place[Item, Result]] = []
        self._in_hand: list[_Place[Item, Result]] = []

    def __call__(self, item: Item) -> Result:
        place = _Place[Item, Result](item)
        if not connection.in_atomic_block:  # that would tie the others to this caller's transaction
            self._wait_or_lead(place)
        # After a failure each tries alone, so that it gets its own error and nobody else's.
        return (place.results or self._work([item]))[0]

    def _wait_or_lead(self, place: _Place[Item, Result]) -> None:
        with self._changed:
            self._waiting.append(place)
            self._changed.wait_for(lambda: place.is_over or not self._in_hand)
            if place.is_over:
                return
            self._in_hand, self._waiting = self._waiting, []
        try:
            with suppress(*([Exception] if self._in_hand[1:] else [])):
                results = self._work([each.item for each in self._in_hand])
                for each, result in zip(self._in_hand, results, strict=True):
                    each.results.append(result)
        finally:
            with self._changed:
                for each in self._in_hand:
                    each.is_over = True
                self._in_hand = []
                self._changed.notify_all()
