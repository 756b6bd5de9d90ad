"""docker-compose.yml and the Dockerfile, run as plain processes. Only addresses and mount points differ."""

import os
import re
import signal
import subprocess
from contextlib import ExitStack, contextmanager, suppress

import httpx
import yaml

from tests.support.faulty_server import free_port
from tests.support.processes import BIN, Installation, wait_for
from tests.support.samples import ROOT
from tests.support.servers import Postgres, Redis

COMPOSE = yaml.safe_load((ROOT / "docker-compose.yml").read_text())
DOCKERFILE = (ROOT / "Dockerfile").read_text()
ARCHIVE_URL = "https://archive.example.org"
THROUGH_PROXY = {"Host": "archive.example.org", "X-Forwarded-Proto": "https"}


class Deployment(Installation):
    """`settings` stand for the operator's settings.env."""

    def __init__(self, folder, postgres, redis, **settings):
        super().__init__(folder, (BIN / "python", "-P", "-m", "anchorhold"), **settings)
        self.postgres, self.redis, self.port = postgres, redis, free_port()
        self.processes = {}
        given = {
            "ANCHORHOLD_URL": ARCHIVE_URL,
            "POSTGRES_PASSWORD": postgres.password,
            "REDIS_PASSWORD": redis.password,
        }
        self._moved = {
            "postgres:5432": f"127.0.0.1:{postgres.port}",
            "redis:6379": f"127.0.0.1:{redis.port}",
            "0.0.0.0:8000": f"127.0.0.1:{self.port}",
            "/data": str(self.home),
            "/witness": str(folder / "witness"),
        }
        self._given = given
        self.environment["PYTHONPATH"] += f":{ROOT}"
        self.environment = self._environment_of("migrate")

    def _environment_of(self, service):
        image = dict(re.findall(r"(ANCHORHOLD_\w+)=(\S+)", DOCKERFILE))
        moved = re.compile("|".join(map(re.escape, self._moved)))
        return self.environment | {
            name: moved.sub(
                lambda place: self._moved[place[0]],
                re.sub(r"\$\{(\w+):\?[^}]*\}", lambda use: self._given[use[1]], value),
            )
            for name, value in (image | COMPOSE["services"][service]["environment"]).items()
        }

    def _container(self, name):
        service = name.rstrip("0123456789")
        (self.folder / name).mkdir(exist_ok=True)
        return COMPOSE["services"][service], self._environment_of(service) | {
            "TMPDIR": str(self.folder / name)
        }

    def launch(self, name):
        """A name is a service's, with a number if it has replicas."""
        service, environment = self._container(name)
        with (self.folder / f"{name}.log").open("ab") as log:
            self.processes[name] = subprocess.Popen(
                [*self.command, *service["command"]],
                env=environment,
                cwd=self.folder,
                stdout=log,
                stderr=log,
                start_new_session=True,
            )
        return self.processes[name]

    def kill(self, name):
        process = self.processes.pop(name)
        with suppress(ProcessLookupError):
            os.killpg(process.pid, signal.SIGKILL)
        process.wait()

    def restart_ended(self):
        """As Compose does for `restart: unless-stopped`."""
        for name in [name for name, process in self.processes.items() if process.poll() is not None]:
            self.kill(name)
            self.launch(name)
        return True

    def is_healthy(self, name):
        service, environment = self._container(name)
        kind, program, *arguments = service["healthcheck"]["test"]
        assert (kind, program) == ("CMD", "anchorhold")
        return (
            subprocess.run([*self.command, *arguments], env=environment, capture_output=True).returncode == 0
        )

    def client(self, token=None):
        headers = THROUGH_PROXY | ({"Authorization": f"Bearer {token}"} if token else {})
        return httpx.Client(base_url=f"http://127.0.0.1:{self.port}", headers=headers, timeout=30)

    def answers(self):
        with suppress(httpx.HTTPError), self.client() as client:
            return client.get("/readyz").is_success

    def token(self, name, *scopes):
        return (
            self.call("token", "create", name, *(f"--scope={scope}" for scope in scopes))
            .stdout.decode()
            .strip()
        )

    def query(self, sql):
        return self.postgres.run(sql, database="anchorhold")

    @property
    def logs(self):
        return "".join(path.read_text() for path in self.folder.glob("*.log"))


@contextmanager
def deployed(folder, services=("web", "worker1", "worker2", "beat1"), environment=None, **settings):
    with Postgres() as postgres, Redis() as redis, ExitStack() as stack:
        deployment = Deployment(folder, postgres, redis, **settings)
        deployment.environment |= environment or {}
        stack.callback(lambda: [deployment.kill(name) for name in list(deployment.processes)])
        assert deployment.launch("migrate").wait() == 0, deployment.logs
        deployment.kill("migrate")
        for name in services:
            deployment.launch(name)
        wait_for(lambda: "web" not in services or deployment.answers())
        yield deployment
