"""The Celery app. Its messages carry nothing: they only wake sweeps, so losing the broker loses nothing."""

import os

from celery import Celery
from django.conf import settings

os.environ.setdefault("DJANGO_SETTINGS_MODULE", "anchorhold.settings")

SWEEPS = (
    "anchoring.tasks.sequence",
    "anchoring.tasks.submit",
    "anchoring.tasks.upgrade",
    "anchoring.tasks.confirm",
    "archive.tasks.recheck",
    "archive.tasks.advise",
    "archive.tasks.export",
    "archive.tasks.tidy",
    "keys.tasks.poll",
    "keys.tasks.rotate",
    "keys.tasks.tend",
    "groundwork.tasks.mail",
)

app = Celery("anchorhold", include=sorted({task.rpartition(".")[0] for task in SWEEPS}))
app.conf.update(
    beat_schedule={
        task: {"task": task, "schedule": settings.SWEEP_SECONDS, "options": {"expires": 60}}
        for task in SWEEPS
    },
    beat_scheduler="celery.beat:Scheduler",  # in memory: there is no schedule file to corrupt
    broker_connection_retry_on_startup=True,
    broker_connection_max_retries=None,
    task_ignore_result=True,
    worker_enable_remote_control=False,
    worker_hijack_root_logger=False,
    # A thread for each sweep and one to spare, so that a slow calendar never delays a checkpoint.
    worker_concurrency=len(SWEEPS) + 1,
)
if settings.BROKER_URL:
    app.conf.update(broker_url=settings.BROKER_URL)
else:
    _folder = str(settings.HOME / "broker")
    app.conf.update(
        broker_url="filesystem://localhost",
        broker_transport="anchorhold.folder_broker:Transport",
        broker_transport_options={
            **dict.fromkeys(("data_folder_in", "data_folder_out", "control_folder"), _folder),
            "polling_interval": min(1.0, settings.SWEEP_SECONDS / 2),
        },
    )
