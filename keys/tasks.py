from celery import shared_task

from groundwork.sweeps import SweepBudget, run_sweep
from keys.issuers.poller import poll_due
from keys.own.destruction import destroy_due
from keys.own.publication import refresh_revocation_list
from keys.own.rotation import carry_out_due


@shared_task
def poll() -> None:
    run_sweep("poll", poll_due)


@shared_task
def rotate() -> None:
    run_sweep("rotate", lambda _: carry_out_due())


@shared_task(name="keys.tasks.tend")
def refresh_revocations_and_destroy_keys() -> None:
    def work(_: SweepBudget) -> None:
        refresh_revocation_list()
        destroy_due()

    run_sweep("tend", work)
