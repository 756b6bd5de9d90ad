"""Makes an archive with version 0.1.0 that has its faults: python -m tests.releases.faults.make CHECKOUT.

CHECKOUT is a checkout of that version. The archive's keys and secrets are throw-away.
"""

import json
import shutil
import sys
from pathlib import Path
from tempfile import TemporaryDirectory

from anchorhold.practice.chain import PracticeChain
from evidence.base.encoding import sha256, to_base64
from evidence.base.times import DAY
from tests.support.faulty_server import FaultyServer
from tests.support.processes import Installation
from tests.support.samples import (
    NEW,
    OLD,
    ROTATION,
    START,
    envelope,
    jwk,
    key_set,
    ms,
    registry_entry,
    registry_key,
)

HERE, FAR = Path(__file__).parent, ms("2090-01-01T00:00:00Z")
FIRST, PADDED = key_set(jwk(OLD, START)), key_set(jwk(OLD, START) | {"x": to_base64(OLD.public_key)})
DEPRECATED = registry_entry(registry_key(OLD, START, "deprecated", START + DAY), issuer="revived")
STORIES = {
    # issuer: (the documents, each with the path that serves it or None by hand), the key, the claimed time
    "dropped": ([("/dropped", FIRST), ("/dropped", key_set(jwk(NEW, FAR)))], OLD, FAR),
    "emptied": ([(None, FIRST), (None, key_set(jwk(OLD, START, START)))], OLD, FAR),
    "revived": (
        [("/one", DEPRECATED), ("/stale", registry_entry(registry_key(OLD, START), issuer="revived"))],
        OLD,
        ROTATION,
    ),
    "backdated": (
        [("/back", FIRST), ("/back", key_set(jwk(OLD, START), jwk(NEW, 0, START)))],
        NEW,
        START - DAY,
    ),
    "announced": ([(None, key_set(jwk(OLD, START), jwk(NEW, FAR, FAR + DAY)))], OLD, ROTATION),
    "not stolen": ([(None, key_set(jwk(OLD, START, anchorhold_compromised_ms=False)))], OLD, ROTATION),
    "padded": ([(None, PADDED)], OLD, ROTATION),
    "padded later": ([("/padded", FIRST), ("/padded", PADDED)], OLD, FAR),
    "left out by hand": ([(None, FIRST), (None, key_set(jwk(NEW, FAR)))], OLD, FAR),
    "before it was dropped": ([("/early", FIRST), ("/early", key_set(jwk(NEW, FAR)))], OLD, ROTATION),
}
RECEIPTS = {issuer: envelope(key, at, server_id=issuer) for issuer, (_, key, at) in STORIES.items()}


def make(checkout, folder, server):
    site = Installation(
        folder, (checkout / "run",), url="https://archive.example.org", calendars="", esplora=""
    )
    site.environment["LOGNAME"] = "operator"
    site.call("init")
    for issuer, (documents, _, _) in STORIES.items():
        for path, document in documents:
            server.faults = {"/": (200, document)}
            (folder / "keys.json").write_bytes(document)
            site.call(
                "keys",
                *(("watch", server.url + path) if path else ("import", "keys.json")),
                "--issuer",
                issuer,
            )
    site.call("ingest", "-", stdin=b"\n".join(RECEIPTS.values()))
    verdicts = {report["id"]: report["verdict"] for report in site.reports("reverify", "--all", status=1)}
    by_issuer = {issuer: verdicts[sha256(receipt).hex()] for issuer, receipt in RECEIPTS.items()}
    (HERE / "verdicts.json").write_text(json.dumps(by_issuer, indent=1) + "\n")
    shutil.make_archive(HERE / "home", "zip", site.home)


if __name__ == "__main__":
    with TemporaryDirectory() as scratch, FaultyServer(PracticeChain()) as running:
        make(Path(sys.argv[1]).absolute(), Path(scratch), running)
