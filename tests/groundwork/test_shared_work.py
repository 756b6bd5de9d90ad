from concurrent.futures import ThreadPoolExecutor
from threading import Event

import pytest

from groundwork.shared_work import SharedWork
from tests.support.processes import wait_for


def sent_while_busy(work, items):
    """The first item keeps the work busy until all the others wait. Returns the futures, and each call's items."""
    calls, go_on = [], Event()

    def recording(some):
        calls.append(sorted(some))
        go_on.wait(30)
        return work(some)

    shared = SharedWork(recording)
    with ThreadPoolExecutor(len(items)) as pool:
        futures = [pool.submit(shared, items[0])]
        wait_for(lambda: calls)
        futures += [pool.submit(shared, item) for item in items[1:]]
        wait_for(lambda: len(shared._waiting) == len(items) - 1)
        go_on.set()
    return futures, calls


def test_those_who_wait_share_one_call_and_each_gets_its_own_result():
    futures, calls = sent_while_busy(lambda some: [10 * item or None for item in some], [1, 2, 0, 4])
    assert ([future.result() for future in futures], calls) == ([10, 20, None, 40], [[1], [0, 2, 4]])


def test_a_failure_is_only_that_of_whoever_caused_it():
    futures, _ = sent_while_busy(lambda some: [12 // item for item in some], [1, 2, 0, 4])
    assert [futures[place].result() for place in (0, 1, 3)] == [12, 6, 3]
    with pytest.raises(ZeroDivisionError):
        futures[2].result()


def test_a_failure_alone_is_not_tried_twice():
    futures, calls = sent_while_busy(lambda some: [1 // some[0]], [0])
    assert (type(futures[0].exception()), calls) == (ZeroDivisionError, [[0]])


def test_a_caller_inside_a_transaction_takes_nobody_along(db):
    shared = SharedWork(lambda some: [len(shared._in_hand)] * len(some))
    assert shared("item") == 0
