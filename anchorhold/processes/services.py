"""The three kinds of process, each as a module and its arguments."""

import tempfile
import time
from pathlib import Path

# Many sweeps, and long enough to ride out a restart of the broker.
SILENT_SECONDS = 180
_CELERY = ("celery", "--quiet", "--app", "anchorhold.worker")
WORKER = (*_CELERY, "worker", "--pool=threads", "--without-gossip", "--without-mingle", "--without-heartbeat")
BEAT = (*_CELERY, "beat")
# Root is warned about because of pickled messages, and ours are JSON.
ENVIRONMENT = {"C_FORCE_ROOT": "1", "PYTHONWARNINGS": "ignore:You're running the worker with superuser"}


def web(bind: str) -> tuple[str, ...]:
    return (
        "gunicorn",
        "anchorhold.wsgi",
        "--config=python:anchorhold.processes.gunicorn_config",
        f"--bind={bind}",
    )


def pulse_file(role: str) -> Path:
    """Touched whenever this machine's worker finishes a sweep, or its beat sends one."""
    return Path(tempfile.gettempdir(), f"anchorhold-{role}.pulse")


def has_pulse(role: str) -> bool:
    try:
        return abs(time.time() - pulse_file(role).stat().st_mtime) < SILENT_SECONDS
    except OSError:
        return False
