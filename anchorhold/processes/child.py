"""Runs a module as `python -m` would, but ends with the supervisor, even one that was killed outright."""

import os
import runpy
import signal
import sys
import threading


def _end_when_the_pipe_closes() -> None:
    os.read(0, 1)  # the supervisor holds the other end and never writes
    os.kill(os.getpid(), signal.SIGTERM)


if __name__ == "__main__":
    threading.Thread(target=_end_when_the_pipe_closes, daemon=True).start()
    del sys.argv[0]
    try:
        runpy.run_module(sys.argv[0], run_name="__main__", alter_sys=True)
    finally:
        # Ctrl-C comes twice, from the terminal and from the supervisor. The second must not break the exit.
        for name in (signal.SIGINT, signal.SIGTERM):
            signal.signal(name, signal.SIG_IGN)
