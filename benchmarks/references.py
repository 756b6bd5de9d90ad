"""What our figures are compared with. Each is measured in the same run."""

import hashlib
import json
import subprocess
from itertools import cycle, islice
from pathlib import Path

import jcs
from nacl.bindings import crypto_sign_open
from nacl.signing import VerifyKey

from benchmarks.measuring import seconds_of
from groundwork.process_pool import core_count, on_all_cores
from tests.support.faulty_server import FaultyServer
from tests.support.processes import BIN
from tests.support.samples import NEW

_STOCK_FILES = 300
_LIMIT_REPEATS = 3  # so that starting its processes does not count for much


class Yardsticks:
    """The baseline and the limit. A shared host's speed drifts, so they are sampled all through a run."""

    def __init__(self, receipts: Path) -> None:
        self._lines = cycle(receipts.read_bytes().splitlines())
        self._count, self._baseline_seconds, self._limit_seconds = 0, 0.0, 0.0

    def sample(self, count: int) -> None:
        lines = list(islice(self._lines, count))
        self._count += count
        self._baseline_seconds += seconds_of(lambda: _by_the_specification(lines))
        self._limit_seconds += seconds_of(lambda: _bare_libsodium(lines[0], _LIMIT_REPEATS * count))

    @property
    def baseline(self) -> float:
        return self._count / self._baseline_seconds

    @property
    def limit(self) -> float:
        return _LIMIT_REPEATS * self._count / self._limit_seconds


def _by_the_specification(lines: list[bytes]) -> None:
    """Cycles' own recipe, in one process."""
    for envelope in map(json.loads, lines):
        signature, evidence_id = bytes.fromhex(envelope["signature"]), envelope["evidence_id"]
        envelope |= {"signature": "", "evidence_id": ""}
        assert hashlib.sha256(jcs.canonicalize(envelope)).hexdigest() == evidence_id
        envelope["evidence_id"] = evidence_id
        VerifyKey(bytes.fromhex(envelope["signer_did"])).verify(jcs.canonicalize(envelope), signature)


def _bare_libsodium(message: bytes, count: int) -> None:
    """On all cores."""
    signed, key, parts = NEW.sign(message) + message, NEW.public_key, 4 * core_count()

    def verify(times: int) -> None:
        for _ in range(times):
            crypto_sign_open(signed, key)

    list(on_all_cores(verify, [count // parts] * parts))


def stock_ots(folder: Path, server: FaultyServer) -> float:
    """Files a second through one `ots stamp` and one `ots upgrade`."""
    folder.mkdir()
    files = [folder / f"{number}.txt" for number in range(_STOCK_FILES)]
    for file in files:
        file.write_text(file.name)
    ots = (BIN / "ots", "--quiet", "--no-cache", "--no-default-whitelist", "--whitelist", server.url)
    stamp = (*ots, "stamp", "--calendar", server.url, "-m", "1", *files)
    seconds = seconds_of(lambda: subprocess.run(stamp, check=True))
    server.chain.mine(6)
    upgrade = (*ots, "upgrade", *(f"{file}.ots" for file in files))
    return _STOCK_FILES / (seconds + seconds_of(lambda: subprocess.run(upgrade, check=True)))
