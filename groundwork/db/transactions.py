from collections.abc import Iterator
from contextlib import contextmanager

from django.db import connection, transaction

_WRITE_LOCK = int.from_bytes(b"anchhold")


@contextmanager
def write_transaction() -> Iterator[None]:
    """A transaction that no other write transaction overlaps. Do slow work before entering it.

    SQLite has one writer anyway (transactions begin IMMEDIATE). PostgreSQL is given the same rule,
    so that there is one sequencer, one order of events, and no order of locks to get wrong.
    """
    with transaction.atomic():
        if connection.vendor == "postgresql":
            with connection.cursor() as cursor:
                cursor.execute("SELECT pg_advisory_xact_lock(%s)", [_WRITE_LOCK])
        yield


@contextmanager
def rehearsal() -> Iterator[None]:
    """To show what an action would do: whatever it writes to the database is undone."""
    with write_transaction():
        yield
        transaction.set_rollback(True)


def empty_write_ahead_log() -> None:
    """Erased rows and destroyed keys linger in SQLite's. A long reader prevents this, so workers repeat it."""
    if connection.vendor != "sqlite" or connection.in_atomic_block:
        return
    with connection.cursor() as cursor:
        [patience_ms] = cursor.execute("PRAGMA busy_timeout").fetchone()
        cursor.execute("PRAGMA busy_timeout = 50")  # every writer waits while this one does
        try:
            cursor.execute("PRAGMA wal_checkpoint(TRUNCATE)")
        finally:
            cursor.execute(f"PRAGMA busy_timeout = {patience_ms:d}")
