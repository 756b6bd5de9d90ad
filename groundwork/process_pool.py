"""Work on every core, for commands. It forks, so it is not for a process that has threads."""

from __future__ import annotations

import gc
import os
import signal
from collections import deque
from collections.abc import Callable, Iterable, Iterator
from contextlib import suppress
from itertools import chain, cycle, islice
from typing import TYPE_CHECKING, Any, TypeVar

from evidence.errors import AnchorholdError

if TYPE_CHECKING:
    from multiprocessing.connection import Connection

Task = TypeVar("Task")
Done = TypeVar("Done")

_WORTH_FORKING = 3
_MOST_CORES = 16
# Turns make tasks that ran side by side store their results in order: a token goes round a ring of pipes.
# Only a forked child sets these, and it runs one task at a time. Anywhere else they stay None.
_turn: Connection | None = None
_next_turn: Connection | None = None


def collect_garbage_rarely() -> None:
    """At its default, the collector spends a tenth of bulk work on looking through batches that are in use."""
    gc.set_threshold(200_000, 5, 5)


def core_count() -> int:
    usable = len(os.sched_getaffinity(0)) if hasattr(os, "sched_getaffinity") else os.cpu_count()
    return min(usable or 1, _MOST_CORES)


def on_all_cores(
    work: Callable[[Task], Done], tasks: Iterable[Task], may_fork: Callable[[], bool] = lambda: True
) -> Iterator[Done]:
    """`map`, in order and in bounded memory. Tasks and results are pickled. A few tasks are done right here."""
    tasks = iter(tasks)
    first = list(islice(tasks, _WORTH_FORKING))
    if len(first) < _WORTH_FORKING or core_count() == 1 or not may_fork():
        yield from map(work, chain(first, tasks))
        return
    import multiprocessing  # slow to import, and a single receipt does not need it

    context = multiprocessing.get_context("fork")
    lines = [context.Pipe() for _ in range(core_count())]
    turns = [context.Pipe(duplex=False) for _ in lines]
    children = []
    gc.freeze()  # a collection in a child would copy every page that it looks at
    try:
        for number, (_, line) in enumerate(lines):
            own = (line, turns[number][0], turns[(number + 1) % len(turns)][1])
            others = [end for pair in (*lines, *turns) for end in pair if end not in own]
            children.append(context.Process(target=_serve, args=(work, *own, others), daemon=True))
            children[-1].start()
        turns[0][1].send(None)
        for end in (*(line for _, line in lines), *chain(*turns)):
            end.close()
        yield from _hand_out(chain(first, tasks), [line for line, _ in lines])
    finally:
        for child in children:
            child.kill()
            child.join()


def wait_for_turn() -> None:
    """Inside a task: returns once all earlier tasks have ended their turn. Anywhere else it returns at once."""
    global _turn
    if _turn is not None:
        _turn.recv()
        _turn = None


def end_turn() -> None:
    """At the latest, a task's turn ends with the task."""
    global _next_turn
    wait_for_turn()
    if _next_turn is not None:
        with suppress(BrokenPipeError):  # that one has failed, and says so itself
            _next_turn.send(None)
        _next_turn = None


def _hand_out(tasks: Iterable[Any], lines: list[Connection]) -> Iterator[Any]:
    busy: deque[Connection] = deque()
    for task, line in zip(tasks, cycle(lines)):
        done = [_result(busy.popleft())] if len(busy) == len(lines) else []
        with suppress(BrokenPipeError):  # its result says so
            line.send(task)
        busy.append(line)
        yield from done
    yield from map(_result, busy)


def _result(line: Connection) -> Any:
    try:
        result, error = line.recv()
    except (EOFError, OSError):
        raise AnchorholdError(
            "One of this command's processes was ended. Everything reported so far stands."
        ) from None
    if error:
        raise error
    return result


def _serve(
    work: Callable[[Any], Any],
    line: Connection,
    turn: Connection,
    next_turn: Connection,
    others: list[Connection],
) -> None:
    global _turn, _next_turn
    signal.signal(signal.SIGINT, signal.SIG_IGN)
    for end in others:  # so that each pipe closes when its other end's process dies
        end.close()
    with suppress(EOFError, OSError):
        while True:
            task, _turn, _next_turn = line.recv(), turn, next_turn
            try:
                result = work(task)
            except Exception as error:
                line.send((None, error))
                break
            end_turn()
            line.send((result, None))
