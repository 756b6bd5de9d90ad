"""An error at each write, in turn. The store must stay whole, and the next try must work."""

from functools import partial
from itertools import count
from unittest.mock import patch

import psycopg
import pytest
from django.db import OperationalError, connection, transaction

from anchoring.log import fork_guard
from anchoring.log.checkpoints import latest_checkpoint
from anchoring.log.sequencer import sequence_and_checkpoint
from anchoring.log.tree import log_size
from anchoring.models import QueuedEntry
from archive.bundles.export import ExportRequest, export
from archive.ingest.seal import seal
from archive.models import AuditEvent, Receipt
from archive.operations.integrity_check import check_integrity
from archive.receipts.filters import Selection
from evidence.files.seal import FileFacts
from groundwork.sweeps import SweepBudget
from keys.own.rotation import Plan, propose
from keys.own.signer import own_history
from tests.support.samples import envelopes
from tests.support.store import put

pytestmark = pytest.mark.usefixtures("archive")


def fail_each_write(action, check, prepare=lambda: None):
    """Returns how many writes the action has."""
    failing = 0
    while True:
        failing, writes = failing + 1, count(1)

        def wrapper(execute, sql, *arguments, failing=failing, writes=writes):
            if sql.startswith(("INSERT", "UPDATE", "DELETE", "COPY")) and next(writes) == failing:
                raise OperationalError("disk I/O error")
            return execute(sql, *arguments)

        def copy(cursor, sql, wrapper=wrapper, real=psycopg.Cursor.copy):
            """It does not pass through Django's wrappers."""
            return wrapper(partial(real, cursor), sql)

        prepare()
        try:
            with connection.execute_wrapper(wrapper), patch.object(psycopg.Cursor, "copy", copy):
                action()
        except OperationalError:
            transaction.set_rollback(False)  # the test's own transaction stands for what was committed
            check()
            assert list(check_integrity()) == []
        else:
            assert next(writes) <= failing, "an error was swallowed"
            return failing - 1


def test_ingest():
    def nothing_is_stored():
        assert not Receipt.objects.exists()

    assert fail_each_write(lambda: put(*envelopes(3)), nothing_is_stored) >= 5
    assert Receipt.objects.count() == 3


def test_sequencing():
    numbers = count()

    def nothing_unguarded_is_served():
        checkpoint = latest_checkpoint()
        assert checkpoint is None or checkpoint.size <= fork_guard.kept_head().size

    def sequence():
        sequence_and_checkpoint(SweepBudget(forced=True))

    assert (
        fail_each_write(sequence, nothing_unguarded_is_served, lambda: put(*envelopes(3, 3 * next(numbers))))
        >= 6
    )
    assert (latest_checkpoint().size, QueuedEntry.objects.count()) == (log_size(), 0)


def test_sequencing_when_the_fork_guard_cannot_be_written(settings):
    (settings.FORK_GUARD_FOLDER / "leaves").mkdir()
    with pytest.raises(IsADirectoryError):
        sequence_and_checkpoint(SweepBudget(forced=True))
    assert latest_checkpoint() is None


def test_rotation():
    def the_active_key_signs():
        assert seal(FileFacts("a", "00" * 32, 1), "test").report.verdict == "authentic"

    assert fail_each_write(lambda: propose(Plan(), "test"), the_active_key_signs) >= 5
    the_active_key_signs()
    assert len(own_history().windows) >= 2


def test_export(tmp_path, cli):
    put(*envelopes(3))
    path = tmp_path / "bundle.zip"

    def nothing_is_left():
        assert (list(tmp_path.iterdir()), AuditEvent.objects.filter(action="bundle.exported").count()) == (
            [],
            0,
        )

    assert fail_each_write(lambda: export(ExportRequest(Selection(), "test"), path), nothing_is_left) >= 5
    assert cli("verify", path, "--network", "regtest").status == 0
