from celery import shared_task

from groundwork.sweeps import run_sweep
from keys.polling import poll_due


@shared_task
def poll() -> None:
    run_sweep("poll", poll_due)
