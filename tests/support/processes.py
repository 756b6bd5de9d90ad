"""The product as real processes."""

import json
import os
import re
import signal
import subprocess
import sys
import time
from contextlib import contextmanager, suppress
from dataclasses import dataclass
from pathlib import Path

from tests.support.samples import ROOT

BIN = Path(sys.executable).parent


def wait_for(condition, seconds=90):
    deadline = time.monotonic() + seconds
    while not (result := condition()):
        assert time.monotonic() < deadline, f"still waiting after {seconds} s"
        time.sleep(0.1)
    return result


@dataclass
class Serving:
    process: subprocess.Popen
    log: Path

    @property
    def output(self):
        return self.log.read_text()

    @property
    def url(self):
        return re.search(r"(http://\S+)/admin/", self.output)[1]

    @property
    def password(self):
        return re.search(r"Password +(\S+)", self.output)[1]

    def press_ctrl_c(self):
        os.killpg(self.process.pid, signal.SIGINT)
        return self.process.wait(30)

    def has_processes(self):
        listed = subprocess.check_output(["ps", "-A", "-o", "pgid=,stat="], text=True).splitlines()
        return any(
            group == str(self.process.pid) and state[0] != "Z" for group, state in map(str.split, listed)
        )


class Installation:
    def __init__(self, folder, command=(ROOT / "run",), **settings):
        self.folder, self.command, self.home = folder, command, folder / "home"
        settings = {"home": self.home, "network": "regtest", "sweep_seconds": 0.3} | settings
        self.environment = os.environ | {
            f"ANCHORHOLD_{name.upper()}": str(value) for name, value in settings.items()
        }
        self.environment.pop("DJANGO_SETTINGS_MODULE", None)

    def call(self, *arguments, status=0, stdin=b""):
        done = subprocess.run(
            [*self.command, *arguments],
            cwd=self.folder,
            env=self.environment,
            input=stdin,
            capture_output=True,
        )
        assert b"Traceback" not in done.stderr, done.stderr.decode()
        assert done.returncode == status, (done.stdout + done.stderr).decode(errors="replace")
        return done

    def reports(self, *arguments, **options):
        return [json.loads(line) for line in self.call(*arguments, "--json", **options).stdout.splitlines()]

    def start(self, *arguments, **streams):
        command = [*self.command, *arguments]
        return subprocess.Popen(
            command, cwd=self.folder, env=self.environment, start_new_session=True, **streams
        )

    @contextmanager
    def serving(self, command="up"):
        log = self.folder / f"{command}.log"
        with log.open("w") as file:
            served = Serving(self.start(command, "--port", "0", stdout=file, stderr=file), log)
        try:
            wait_for(lambda: "Ctrl-C stops it" in served.output or served.process.poll() is not None)
            assert served.process.poll() is None, served.output
            yield served
            assert "Traceback" not in served.output, served.output
        finally:
            with suppress(ProcessLookupError):
                os.killpg(served.process.pid, signal.SIGKILL)
            served.process.wait()


def stock_ots_verify(proof, server):
    node = ["--btc-regtest", "--bitcoin-node", server if isinstance(server, str) else server.rpc_url]
    command = [BIN / "ots", "--no-cache", "--no-default-whitelist", *node, "verify", proof]
    return subprocess.run(command, capture_output=True, text=True)
