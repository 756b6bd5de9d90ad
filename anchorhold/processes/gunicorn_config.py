"""Gunicorn's configuration."""

from typing import Any

from anchorhold import logs, settings
from groundwork.db.write_ahead_log import leave_database_whole

workers = settings.WEB_PROCESSES
threads = 8
graceful_timeout = 4
loglevel = "warning"
control_socket_disable = True


def on_starting(server: Any) -> None:
    for handler in server.log.error_log.handlers:
        handler.setFormatter(logs.Formatter(settings.LOG_FORMAT))


def on_exit(server: Any) -> None:
    leave_database_whole()
