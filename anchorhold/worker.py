"""The Celery app. Its messages carry nothing: they only wake sweeps, so losing the broker loses nothing."""

import logging
import os
from contextlib import suppress
from typing import Any

import django
from celery import Celery, signals
from celery.beat import Scheduler
from django.conf import settings
from kombu.exceptions import OperationalError

from anchorhold.processes.services import pulse_file
from groundwork.db.write_ahead_log import leave_database_whole
from groundwork.process_pool import collect_garbage_rarely

os.environ.setdefault("DJANGO_SETTINGS_MODULE", "anchorhold.settings")

logger = logging.getLogger(__name__)

SWEEPS = (
    "anchoring.tasks.sequence",
    "anchoring.tasks.stamp",
    "anchoring.tasks.submit",
    "anchoring.tasks.upgrade",
    "anchoring.tasks.confirm",
    "archive.tasks.recheck",
    "archive.tasks.index",
    "archive.tasks.register",
    "archive.tasks.advise",
    "archive.tasks.export",
    "archive.tasks.review",
    "archive.tasks.deliver",
    "archive.tasks.tidy",
    "archive.tasks.watch",
    "archive.tasks.audit",
    "keys.tasks.poll",
    "keys.tasks.rotate",
    "keys.tasks.tend",
    "groundwork.tasks.mail",
)

collect_garbage_rarely()
app = Celery("anchorhold", include=sorted({task.rpartition(".")[0] for task in SWEEPS}))
app.conf.update(
    beat_scheduler="anchorhold.worker:StatelessScheduler",
    broker_connection_retry_on_startup=True,
    broker_connection_max_retries=None,
    worker_cancel_long_running_tasks_on_connection_loss=False,
    task_ignore_result=True,
    worker_enable_remote_control=False,
    # A thread for each sweep and one to spare, so that a slow calendar never delays a checkpoint.
    worker_concurrency=len(SWEEPS) + 1,
)
if settings.BROKER_URL:
    app.conf.update(
        broker_url=settings.BROKER_URL,
        # A connection that died in silence must be noticed.
        broker_transport_options={
            "socket_timeout": 30,
            "socket_connect_timeout": 10,
            "socket_keepalive": True,
        },
    )
else:
    _folder = str(settings.HOME / "broker")
    app.conf.update(
        broker_url="filesystem://localhost",
        broker_transport="anchorhold.processes.folder_broker:Transport",
        broker_transport_options={
            **dict.fromkeys(("data_folder_in", "data_folder_out", "control_folder"), _folder),
            "polling_interval": min(1.0, settings.SWEEP_SECONDS / 2),
        },
    )


class StatelessScheduler(Scheduler):
    """Wakes every sweep, then sleeps. It keeps no state, so a clock that steps back cannot stall it."""

    def tick(self, *_: Any, **__: Any) -> float:
        try:
            for task in SWEEPS:
                app.send_task(task, expires=60, retry=False, ignore_result=True)
        except (OperationalError, OSError) as error:
            logger.warning("The broker cannot be reached, and will be tried again: %s", error)
        else:
            _show_life("beat")
        return float(settings.SWEEP_SECONDS)


@signals.task_success.connect
def _after_sweep(**_: Any) -> None:
    _show_life("worker")


@signals.worker_shutdown.connect
def _after_last_sweep(**_: Any) -> None:
    leave_database_whole()


@signals.setup_logging.connect
def _leave_logging_to_django(**_: Any) -> None:
    django.setup()


def _show_life(role: str) -> None:
    with suppress(OSError):
        pulse_file(role).touch()
