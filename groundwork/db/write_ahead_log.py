"""SQLite commits to a second file, `-wal`. Whoever copies the database of a stopped archive overlooks it."""

import logging
import sqlite3
import time
from contextlib import closing
from pathlib import Path

from django.db import connection

logger = logging.getLogger(__name__)

_PATIENCE_SECONDS = 5


def leave_database_whole() -> None:
    """For a process that ends. It holds up no other, and what those still read or write is left to them."""
    if connection.vendor != "sqlite" or connection.in_atomic_block:
        return
    name = connection.settings_dict["NAME"]
    connection.close()  # if it is the last, SQLite merges the log and removes it
    if Path(name).exists() and Path(f"{name}-wal").exists():
        try:
            _merge(name)
        except sqlite3.Error as error:
            logger.warning("Keep %s-wal with the database. It could not be merged into it: %s", name, error)


def _merge(name: str) -> None:
    """Another thread may have a connection, or a process that will be killed."""
    deadline = time.monotonic() + _PATIENCE_SECONDS
    with closing(sqlite3.connect(name)) as database:
        # Busy means that another process is merging, and that one may have begun before our last commit.
        while (
            database.execute("PRAGMA wal_checkpoint(PASSIVE)").fetchone()[0] and time.monotonic() < deadline
        ):
            time.sleep(0.05)
