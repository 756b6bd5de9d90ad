"""Refuses every socket that is not on loopback. On PYTHONPATH, so it also binds the tests' child processes."""

import ipaddress
import sys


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
