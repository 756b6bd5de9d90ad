"""These raise the audit event alone, so nothing is sent even if the guard is broken."""

import subprocess
import sys

import pytest


def test_an_outside_address_is_refused():
    with pytest.raises(BaseException, match=r"socket\.connect 192\.0\.2\.1"):
        sys.audit("socket.connect", None, ("192.0.2.1", 443))


def test_child_processes_are_guarded_too():
    code = "import sys; sys.audit('socket.getaddrinfo', 'calendar.invalid', 443, 0, 0, 0)"
    assert (
        "OutsideSocketBlocked"
        in subprocess.run([sys.executable, "-c", code], capture_output=True, text=True).stderr
    )
