import hashlib
from collections.abc import Callable
from dataclasses import dataclass
from typing import Any

from anchoring.log.fork_guard import check_no_fork
from anchoring.log.tree import log_size, stored_frontier
from archive.ingest.parse import Arrival
from archive.ingest.store import archive_receipts
from archive.models import Receipt
from evidence.files.seal import FileFacts, make_seal
from evidence.formats import parse_stored
from evidence.log.entry import Kind
from evidence.reading.text import Readable
from evidence.report import Report
from keys.own.signer import Signer, sign_then_store
from keys.store.identity import identity

_CHUNK_BYTES = 1024 * 1024


@dataclass(frozen=True, slots=True)
class Sealed:
    token: str
    report: Report
    is_new: bool

    def to_json(self) -> dict[str, Any]:
        return self.report.to_json() | {"new": self.is_new, "seal": self.token}


def measure(name: str, stream: Readable) -> FileFacts:
    digest, size = hashlib.sha256(), 0
    while chunk := stream.read(_CHUNK_BYTES):
        digest.update(chunk)
        size += len(chunk)
    return FileFacts(name.encode(errors="replace").decode(), digest.hexdigest(), size)


def seal(
    file: FileFacts,
    actor: str,
    *,
    claims: dict[str, str] | None = None,
    then: Callable[[Receipt], None] | None = None,
) -> Sealed:
    """`then` runs in the transaction that stores the seal. Until that commits, nobody sees the seal."""

    def sign(signer: Signer) -> str:
        return make_seal(file, identity().issuer, signer.time_ms, signer.window.kid, signer.sign, claims)

    def store(token: str) -> Sealed:
        # A database from an older backup may not know that this key was retired or stolen since.
        check_no_fork(stored_frontier(log_size()))
        receipt = parse_stored(token.encode())
        reports, new = archive_receipts([Arrival(receipt, file.name)], Kind.SEAL, actor)
        if then:
            then(Receipt.objects.get(digest=receipt.id))
        return Sealed(token, reports[receipt.id], receipt.id in new)

    return sign_then_store(sign, store)
