"""Runs the web server, a Celery worker and the schedule as one unit: if one ends, all do."""

import os
import signal
import socket
import subprocess
import sys
import threading
import time
from collections.abc import Callable
from contextlib import suppress

from django.conf import settings

from anchorhold.processes import services
from evidence.errors import AnchorholdError
from groundwork.http import RemoteError, fetch

LOOPBACK = "127.0.0.1"
_GRACE_SECONDS = 6
_PYTHON = (sys.executable, "-P", "-m", "anchorhold.processes.child")


def listen(port: int) -> socket.socket:
    try:
        return socket.create_server((LOOPBACK, port), backlog=1024)
    except OSError as error:
        reason = os.strerror(error.errno or 0).lower()
        raise AnchorholdError(f"Port {port} cannot be used: {reason}. Choose another with --port.") from None


def supervise(listener: socket.socket, archive_url: str, on_ready: Callable[[], None]) -> None:
    """Returns after Ctrl-C or SIGTERM, once every process has ended."""
    stop = threading.Event()
    for name in (signal.SIGINT, signal.SIGTERM, signal.SIGHUP):
        signal.signal(name, lambda *_: stop.set())
    web = services.web(f"fd://{listener.fileno()}")
    commands = {"web server": web, "worker": services.WORKER, "schedule": services.BEAT}
    environment = {"ANCHORHOLD_URL": archive_url, **os.environ, "ANCHORHOLD_HOME": str(settings.HOME)}
    environment |= services.ENVIRONMENT
    children: dict[str, subprocess.Popen[bytes]] = {}
    try:
        for role, command in commands.items():
            children[role] = subprocess.Popen(
                (*_PYTHON, *command),
                cwd=settings.HOME,
                env=environment,
                stdin=subprocess.PIPE,
                stdout=subprocess.DEVNULL,
                pass_fds=[listener.fileno()] if command is web else [],
            )
        _watch(children, stop, f"http://{LOOPBACK}:{listener.getsockname()[1]}/healthz", on_ready)
    finally:
        _end(list(children.values()))


def _watch(
    children: dict[str, subprocess.Popen[bytes]],
    stop: threading.Event,
    probe: str,
    on_ready: Callable[[], None],
) -> None:
    ready = False
    while not stop.wait(0.2):
        for role, child in children.items():
            if child.poll() is not None and not stop.wait(0.2):
                raise AnchorholdError(
                    f"The {role} ended with status {child.returncode}, so everything was stopped."
                )
        if not ready:
            with suppress(RemoteError):
                fetch(probe, limit=4096).expect_ok()
                ready = True
                on_ready()


def _end(children: list[subprocess.Popen[bytes]]) -> None:
    for child in children:
        child.terminate()
    deadline = time.monotonic() + _GRACE_SECONDS
    for child in children:
        try:
            child.wait(max(0, deadline - time.monotonic()))
        except subprocess.TimeoutExpired:
            child.kill()  # safe: every sweep can be repeated
            child.wait()
