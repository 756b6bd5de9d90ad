import os
import re
import sys
from argparse import ArgumentParser, Namespace

from django.conf import settings

from anchorhold.commands.support.terminal import say
from anchorhold.environment import BadSetting
from anchorhold.home import open_archive
from anchorhold.processes import services
from groundwork.db.write_ahead_log import leave_database_whole
from groundwork.http import RemoteError, fetch


def add_arguments(parser: ArgumentParser) -> None:
    parser.epilog = "Run `init` first. Any number of each may run; one beat is enough."
    parser.add_argument("role", choices=["web", "worker", "beat"])
    parser.add_argument(
        "--check", action="store_true", help="only tell whether the one on this machine is healthy"
    )


def run(options: Namespace) -> int:
    listen = re.fullmatch(r"([\w.-]+|\[[0-9a-f:]+\]):(\d{1,5})", settings.LISTEN)
    if not listen or not 0 < int(listen[2]) < 65536:
        raise BadSetting("ANCHORHOLD_LISTEN must be an address and a port, such as 127.0.0.1:8000.")
    if options.check:
        is_healthy = _is_ready(listen[2]) if options.role == "web" else services.has_pulse(options.role)
        say(f"The {options.role} process is {'healthy' if is_healthy else 'not healthy'}.")
        return int(not is_healthy)
    environment = {"ANCHORHOLD_URL": open_archive().issuer, **os.environ, **services.ENVIRONMENT}
    command = {"web": services.web(settings.LISTEN), "worker": services.WORKER, "beat": services.BEAT}
    arguments = [sys.executable, "-P", "-m", *command[options.role]]
    leave_database_whole()  # nothing of this process runs after the next line
    return os.execve(sys.executable, arguments, environment)  # noqa: S606


def _is_ready(port: str) -> bool:
    try:
        fetch(f"http://127.0.0.1:{port}/readyz", limit=4096).expect_ok()
    except RemoteError:
        return False
    return True
