from celery import shared_task

from archive.rechecks import run_rechecks
from groundwork.sweeps import run_sweep


@shared_task
def recheck() -> None:
    run_sweep("recheck", run_rechecks)
