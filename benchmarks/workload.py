"""Receipts to measure with, and archives to put them in."""

import sys
from collections.abc import Iterator
from contextlib import contextmanager
from pathlib import Path
from subprocess import DEVNULL

from anchorhold.practice.chain import PracticeChain
from benchmarks.measuring import timed
from evidence.base.encoding import sha256
from groundwork.process_pool import on_all_cores
from tests.support.faulty_server import FaultyServer, free_port
from tests.support.processes import Installation, wait_for
from tests.support.samples import ISSUER, KEY_SET, NEW, OLD, ROOT, ROTATION, envelope

COMMAND = (sys.executable, "-P", "-m", "anchorhold")
_CHUNK = 1000


def receipt(number: int) -> bytes:
    """About 1 KB. One in ten is by the older key, and every id and trace id is random."""
    request = {
        "action": {"kind": "llm.completion", "name": "summarize-claim", "tags": ["claims", "eu", "batch"]},
        "estimate": {"amount": 1000 + number % 9000, "unit": "TOKENS"},
        "idempotency_key": f"claim-{number}",
        "subject": {
            "tenant": f"tenant-{number % 97}",
            "workspace": "claims",
            "agent": f"agent-{number % 13}",
        },
        "metadata": {"model": "large-2", "region": "eu-west", "session": sha256(b"s%d" % number).hex()},
    }
    response = {"decision": "ALLOW", "caps": {"max_tokens": 4096, "tool_allowlist": ["search", "read"]}}
    key, at = (OLD, ROTATION - 1000 * number - 1) if number % 10 == 0 else (NEW, ROTATION + 1000 * number)
    payload = {"decide": {"request": request, "response": response}}
    return envelope(key, at, payload=payload, trace_id=sha256(b"t%d" % number)[:16].hex())


def write_receipts(path: Path, count: int) -> Path:
    def chunk(first: int) -> bytes:
        return b"".join(receipt(number) + b"\n" for number in range(first, min(first + _CHUNK, count)))

    with path.open("wb") as file:
        file.writelines(on_all_cores(chunk, range(0, count, _CHUNK)))
    return path


class Archive(Installation):
    def __init__(self, folder: Path, server: FaultyServer, source: Path = ROOT, **settings: object) -> None:
        folder.mkdir()
        self.server, self.port = server, free_port()
        self.url = f"http://127.0.0.1:{self.port}"
        ours = {"calendars": server.url, "esplora": server.url, "listen": f"127.0.0.1:{self.port}"}
        super().__init__(folder, COMMAND, **ours, token_rate_limit=10**9, **settings)
        self.environment["PYTHONPATH"] = str(source)
        (folder / "keys.json").write_bytes(KEY_SET)
        self.call("init")
        self.call("keys", "import", "keys.json", "--issuer", ISSUER)

    def anchor(self) -> tuple[float, float]:
        """Seconds from the queue to a confirmed anchor, without the wait for blocks; then until lists show it."""
        confirm = (
            "from anchoring.tasks import *; from groundwork.sweeps import SweepBudget; "
            "upgrade_open(SweepBudget(forced=True)); confirm_attested(SweepBudget(forced=True))"
        )
        submitting = timed(self, "anchor")
        self.server.chain.mine(6)
        confirming = timed(self, "manage", "shell", "--no-imports", "-c", confirm)
        asked = len(self.server.requests)
        listing = timed(self, "anchor")
        assert (len(self.server.requests), self.reports("anchor")[0]["anchoring"]) == (asked, "confirmed")
        return submitting.seconds + confirming.seconds, listing.seconds

    @contextmanager
    def running(self, *roles: str) -> Iterator[None]:
        processes = [self.start("serve", role, stdout=DEVNULL) for role in roles]
        try:
            wait_for(
                lambda: (
                    "web" not in roles or self.start("serve", "web", "--check", stderr=DEVNULL).wait() == 0
                )
            )
            yield
        finally:
            for process in processes:
                process.terminate()
            for process in processes:
                process.wait()


def practice_server() -> FaultyServer:
    """With no fault set. It counts requests."""
    return FaultyServer(PracticeChain())
