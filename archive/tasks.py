from celery import shared_task

from archive.attachments.storage import delete_loose_files
from archive.events.delivery import deliver_due
from archive.findings.reviews import run_reviews
from archive.jobs import run_exports
from archive.key_changes.advisories import publish_advisories
from archive.operations.watchdog import alert_if_anchoring_is_late, check_integrity_if_due
from archive.registers.closing import close_if_due
from archive.search.index import index_new_receipts
from archive.verification.queue import run_rechecks
from groundwork.db.transactions import empty_write_ahead_log
from groundwork.sweeps import SweepBudget, run_sweep


@shared_task
def recheck() -> None:
    # Key changes that come meanwhile are taken up first, as each time box begins.
    while run_sweep("recheck", run_rechecks, shared=True):
        pass


@shared_task
def export() -> None:
    run_sweep("export", run_exports, shared=True)


@shared_task
def review() -> None:
    run_sweep("review", run_reviews)


@shared_task
def index() -> None:
    while run_sweep("index", index_new_receipts):
        pass


@shared_task
def deliver() -> None:
    while run_sweep("deliver", deliver_due):
        pass


@shared_task(name="archive.tasks.register")
def close_due_register() -> None:
    run_sweep("register", lambda budget: close_if_due(lambda _: budget.keep_lease()))


@shared_task(name="archive.tasks.advise")
def publish_due_advisories() -> None:
    run_sweep("advise", lambda _: publish_advisories())


@shared_task(name="archive.tasks.tidy")
def delete_leftovers() -> None:
    def work(_: SweepBudget) -> None:
        empty_write_ahead_log()
        delete_loose_files()

    run_sweep("tidy", work)


@shared_task(name="archive.tasks.watch")
def alert_if_late() -> None:
    run_sweep("watch", alert_if_anchoring_is_late)


@shared_task(name="archive.tasks.audit")
def check_integrity() -> None:
    run_sweep("audit", check_integrity_if_due)
