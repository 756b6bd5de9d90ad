from celery import shared_task

from archive.advisories import publish_advisories
from archive.rechecks import run_rechecks
from groundwork.sweeps import run_sweep


@shared_task
def recheck() -> None:
    run_sweep("recheck", run_rechecks)


@shared_task
def advise() -> None:
    run_sweep("advise", lambda _: publish_advisories())
