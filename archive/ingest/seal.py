import hashlib
from collections.abc import Callable
from dataclasses import dataclass
from typing import Any, NamedTuple

from anchoring.log.fork_guard import check_no_fork
from anchoring.log.tree import log_size, stored_frontier
from archive.ingest.parse import Arrival
from archive.ingest.store import archive_together
from archive.models import Receipt
from evidence.files.seal import FileFacts, make_seal
from evidence.formats import parse_stored
from evidence.log.entry import Kind
from evidence.reading.text import Readable
from evidence.report import Report
from groundwork.db.transactions import write_transaction
from groundwork.shared_work import SharedWork
from keys.own.signer import Signer, current_signer, note_signed
from keys.store.identity import identity

_CHUNK_BYTES = 1024 * 1024


@dataclass(frozen=True, slots=True)
class Sealed:
    token: str
    report: Report
    is_new: bool

    def to_json(self) -> dict[str, Any]:
        return self.report.to_json() | {"new": self.is_new, "seal": self.token}


class _Signed(NamedTuple):
    signer: Signer
    arrival: Arrival
    actor: str
    then: Callable[[Receipt], None] | None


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
    sealed = None
    while sealed is None:  # signed outside the write lock, so that a slow signer stops nothing else
        signer = current_signer()
        token = make_seal(file, identity().issuer, signer.time_ms, signer.window.kid, signer.sign, claims)
        signed = _Signed(signer, Arrival(parse_stored(token.encode()), file.name), actor, then)
        sealed = _store([signed])[0] if then else _store_with_others(signed)
    return sealed


def _store(seals: list[_Signed]) -> list[Sealed | None]:
    """None for one whose key was rotated meanwhile."""
    latest = {
        each.signer.window.kid: each.signer for each in sorted(seals, key=lambda each: each.signer.time_ms)
    }
    with write_transaction():
        active = {kid for kid, signer in latest.items() if note_signed(signer)}
        # A database from an older backup may not know that this key was retired or stolen since.
        check_no_fork(stored_frontier(log_size()))
        sent = [([each.arrival] if each.signer.window.kid in active else [], each.actor) for each in seals]
        stored = zip(seals, archive_together(sent, Kind.SEAL), strict=True)
        return [
            _finish(each, *archived) if each.signer.window.kid in active else None
            for each, archived in stored
        ]


def _finish(signed: _Signed, reports: dict[str, Report], new: set[str]) -> Sealed:
    receipt = signed.arrival.receipt
    if signed.then:
        signed.then(Receipt.objects.get(digest=receipt.id))
    return Sealed(receipt.content.decode(), reports[receipt.id], receipt.id in new)


_store_with_others = SharedWork(_store)
