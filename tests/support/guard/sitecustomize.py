"""Refuses every socket that is not on loopback. On PYTHONPATH, so it also binds the tests' child processes."""

import ipaddress
import os
import sys
from pathlib import Path


class OutsideSocketBlocked(BaseException):
    """Not an Exception, so that no handler in the product can take it for an outage."""


def _is_local(host):
    host = host.decode() if isinstance(host, bytes) else host
    try:
        return ipaddress.ip_address(host).is_loopback
    except ValueError:
        return host in (None, "localhost")


def _guard(event, arguments):
    if event in ("socket.connect", "socket.sendto", "socket.sendmsg", "socket.bind"):
        host = arguments[1][0] if isinstance(arguments[1], tuple) else None
    elif event in ("socket.getaddrinfo", "socket.gethostbyname"):
        host = arguments[0]
    else:
        return
    if not _is_local(host):
        raise OutsideSocketBlocked(f"{event} {host}")


sys.addaudithook(_guard)


def _follow_clock(file):
    """The drill moves every process's clock by writing an offset in seconds to a file."""
    import threading
    import time

    import time_machine

    real_time = time_machine.escape_hatch.time.time
    traveller = time_machine.travel(time.time()).start()

    def move():
        traveller.move_to(real_time() + float(Path(file).read_text()))

    def follow():
        while Path(file).exists():
            time.sleep(0.2)
            move()

    def begin():
        move()
        threading.Thread(target=follow, daemon=True).start()

    begin()
    os.register_at_fork(after_in_child=begin)


if "TEST_CLOCK_FILE" in os.environ:
    _follow_clock(os.environ["TEST_CLOCK_FILE"])
