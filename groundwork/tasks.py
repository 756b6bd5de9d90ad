from celery import shared_task

from groundwork.notices import send_due
from groundwork.sweeps import run_sweep


@shared_task
def mail() -> None:
    run_sweep("mail", send_due)
