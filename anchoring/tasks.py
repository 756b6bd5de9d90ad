from celery import shared_task

from anchoring.confirming import confirm_attested
from anchoring.sequencer import sequence_and_checkpoint
from anchoring.submitting import submit_latest
from anchoring.upgrading import upgrade_open
from groundwork.sweeps import run_sweep


@shared_task
def sequence() -> None:
    run_sweep("sequence", sequence_and_checkpoint)


@shared_task
def submit() -> None:
    run_sweep("submit", submit_latest)


@shared_task
def upgrade() -> None:
    run_sweep("upgrade", upgrade_open)


@shared_task
def confirm() -> None:
    run_sweep("confirm", confirm_attested)
