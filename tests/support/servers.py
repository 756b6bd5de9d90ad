"""The system's PostgreSQL and Redis, each with data of its own, on free loopback ports."""

import os
import secrets
import shutil
import signal
import subprocess
import tempfile
from pathlib import Path

import psycopg
import redis

from tests.support.faulty_server import free_port
from tests.support.processes import wait_for


def program(name):
    # Debian keeps PostgreSQL's server programs off PATH.
    newest_first = sorted(Path("/usr/lib/postgresql").glob("*/bin"), reverse=True)
    found = shutil.which(name, path=os.pathsep.join([*os.get_exec_path(), *map(str, newest_first)]))
    if found is None:
        raise FileNotFoundError(f"{name} is not on PATH. Install PostgreSQL and Redis: see CONTRIBUTING.md.")
    return found


class Server:
    process = None

    def __init__(self):
        self.port, self.password = free_port(), secrets.token_hex(16)

    def __enter__(self):
        self.folder = Path(tempfile.mkdtemp(prefix="anchorhold-server-"))
        self.prepare()
        self.start()
        return self

    def __exit__(self, *_):
        self.crash()
        shutil.rmtree(self.folder)

    def prepare(self):
        pass

    def launch(self, *command, **options):
        with (self.folder / "log").open("a") as log:
            self.process = subprocess.Popen(command, cwd=self.folder, stdout=log, stderr=log, **options)
        wait_for(lambda: self.process.poll() is not None or self.answers())
        assert self.process.poll() is None, (self.folder / "log").read_text()

    def crash(self):
        self.process.send_signal(self.crash_signal)
        self.process.wait()


class Postgres(Server):
    crash_signal = signal.SIGQUIT  # stops without a checkpoint, so the next start is a crash recovery

    @property
    def url(self):
        return f"postgres://anchorhold:{self.password}@127.0.0.1:{self.port}/anchorhold"

    def prepare(self):
        # It refuses to run as root.
        self.as_user = {"user": "nobody"} if os.geteuid() == 0 else {}
        (self.folder / "password").write_text(self.password)
        if self.as_user:
            for path in (self.folder, self.folder / "password"):
                shutil.chown(path, "nobody")
        options = (
            "--username=anchorhold",
            "--pwfile=password",
            "--auth=scram-sha-256",
            "--encoding=UTF8",
            "--no-locale",
            "--no-sync",
        )
        subprocess.run(
            [program("initdb"), *options, "data"],
            cwd=self.folder,
            check=True,
            capture_output=True,
            **self.as_user,
        )

    def start(self):
        self.launch(
            program("postgres"),
            "-D",
            "data",
            "-h",
            "127.0.0.1",
            "-p",
            str(self.port),
            "-k",
            "",
            **self.as_user,
        )
        if not self.run("SELECT 1 FROM pg_database WHERE datname = 'anchorhold'"):
            self.run("CREATE DATABASE anchorhold")

    def answers(self):
        try:
            return self.run("SELECT 1")
        except psycopg.OperationalError:
            return False

    def run(self, *statements, database="postgres"):
        with psycopg.connect(self.url, dbname=database, autocommit=True) as connection:
            for statement in statements:
                cursor = connection.execute(statement)
            return cursor.fetchall() if cursor.description else None


class Redis(Server):
    crash_signal = signal.SIGKILL

    @property
    def url(self):
        return f"redis://:{self.password}@127.0.0.1:{self.port}/0"

    def start(self, *more):
        options = ("--bind", "127.0.0.1", "--port", str(self.port), "--save", "")
        self.launch(program("redis-server"), *options, "--requirepass", self.password, *more)

    def answers(self):
        try:
            return self.run("PING")
        except redis.RedisError:
            return False

    def run(self, *command):
        with redis.Redis.from_url(self.url) as client:
            return client.execute_command(*command)


class TlsRedis(Redis):
    """Speaks TLS on a second port. The test looks in through the plain one."""

    def __init__(self, certificate_and_key):
        super().__init__()
        self.tls_port, self._pem = free_port(), certificate_and_key

    def start(self):
        identity = ("--tls-cert-file", self._pem, "--tls-key-file", self._pem)
        super().start("--tls-port", str(self.tls_port), "--tls-auth-clients", "no", *identity)
