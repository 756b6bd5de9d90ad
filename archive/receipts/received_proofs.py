"""Proofs that came with a receipt: of its canonical bytes, or of the file in which it was given."""

import hashlib
from collections import defaultdict
from collections.abc import Iterator, Sequence
from contextlib import suppress
from dataclasses import dataclass
from functools import cached_property, lru_cache

from anchoring.models import ReceivedProof
from anchoring.ots.received_proofs import anchors_of, keep_proof
from anchoring.timestamps.roots import configured_roots
from archive.models import Receipt, ReceivedFile, ReceivedProofLink, Tombstone
from archive.receipts.lookup import NoSuchReceipt
from archive.receipts.tombstones import erased_in_kept, holdings_of_kept
from evidence.anchor import NO_ANCHOR, Anchor, AnchorStatus
from evidence.base.encoding import sha256
from evidence.base.limits import MAX_RECEIPT_BYTES, MAX_UNPACK_RATIO
from evidence.errors import ProofError
from evidence.formats import ids_in
from evidence.reading.containers import Opener
from evidence.reading.proof_files import ProofFile
from evidence.timestamps import ots
from evidence.timestamps.given_proofs import as_ots_files, as_token
from evidence.timestamps.headers import Network
from evidence.timestamps.rfc3161.forms import is_token
from evidence.timestamps.rfc3161.result import NO_TIMESTAMP, CheckedTimestamp, TimestampStatus
from groundwork.db.bulk import FastIn, pages

_HASHES = ("sha256", "sha384", "sha512", "sha1", "ripemd160")
_UNRELATED = "The stored proof is not of this receipt."


@dataclass(frozen=True, slots=True)
class ReceivedProofBytes:
    data: bytes
    """A normal `.ots` file or a binary RFC 3161 token, in whatever form it was given."""
    file: bytes | None
    """The file as given, when it is that and not the canonical bytes which the proof is of."""


@dataclass(frozen=True, slots=True)
class CheckedProof:
    link: ReceivedProofLink
    anchor: Anchor
    is_unrelated: bool
    timestamp: CheckedTimestamp = NO_TIMESTAMP
    """If the proof is an RFC 3161 token. Its anchor then has the status `none`."""


class _GivenFile:
    """Read, hashed and searched once, however many receipts it holds."""

    def __init__(self, opener: Opener) -> None:
        self._open = opener
        self._digests: dict[str, bytes] = {}

    @cached_property
    def content(self) -> bytes:
        with self._open() as stream:
            return stream.read(MAX_RECEIPT_BYTES + 1)

    @cached_property
    def holds_one_receipt(self) -> bool:
        return len(self.content) <= MAX_RECEIPT_BYTES and len(set(ids_in(self.content)) - {None}) <= 1

    def digest(self, algorithm: str) -> bytes:
        if algorithm not in self._digests:
            self._digests[algorithm] = hashlib.new(algorithm, self.content).digest()
        return self._digests[algorithm]


_given_file = lru_cache(maxsize=1)(_GivenFile)


def received_with(content: bytes, proof: ProofFile, opener: Opener | None = None) -> list[ReceivedProofBytes]:
    """Raises ProofError if it is not of this receipt. One that names no file may be read in two ways."""
    file = _given_file(opener) if opener else None
    if (token := as_token(proof)) is not None:
        algorithm, digest, result = examine_token(token)
        # One that is only unchecked or untrusted may count later, under other roots.
        if result.status is TimestampStatus.INVALID:
            raise ProofError(result.message)
        return [_matched(token, algorithm, digest, content, file)]
    readings = {
        data: ots.parse_proof(data) for data in as_ots_files(proof.data, lambda: _digests(content, file))
    }
    return [
        _matched(data, read.file_hash_op.HASHLIB_NAME, read.file_digest, content, file)
        for data, read in readings.items()
    ]


def examine_token(token: bytes) -> tuple[str, bytes, CheckedTimestamp]:
    """The hash and digest of what it is about, and what it shows for those bytes."""
    from evidence.timestamps.rfc3161.check import check_token, imprint_of  # slow to import

    imprint = imprint_of(token)
    return imprint.algorithm, imprint.value, check_token(token, lambda _: [imprint.value], configured_roots())


def _digests(content: bytes, file: _GivenFile | None) -> list[bytes]:
    """What a proof that names no file may be about. Beside a file of many receipts, it is about that file."""
    if file is None:
        return [sha256(content)]
    return [file.digest("sha256"), sha256(content)] if file.holds_one_receipt else [file.digest("sha256")]


def _matched(
    data: bytes, algorithm: str, digest: bytes, content: bytes, file: _GivenFile | None
) -> ReceivedProofBytes:
    if hashlib.new(algorithm, content).digest() == digest:
        return ReceivedProofBytes(data, None)
    if file and len(file.content) > MAX_RECEIPT_BYTES:
        raise ProofError("It is not of this receipt, and a proof of a whole file is kept only up to 4 MiB.")
    if not file or file.digest(algorithm) != digest:
        raise ProofError("It is about other bytes than this receipt or the file that it came in.")
    if not holdings_of_kept(file.content).is_complete:  # erasure could miss a receipt in it
        raise ProofError(
            f"It is of a whole file that unpacks to more than the limit of {MAX_UNPACK_RATIO} times its size, "
            "or to too much in all."
        )
    return ReceivedProofBytes(data, file.content)


def keep_file(content: bytes) -> ReceivedFile:
    digest = sha256(content).hex()
    return ReceivedFile.objects.get_or_create(digest=digest, defaults={"content": content})[0]


def attach_proof(row: Receipt, proof: bytes, file: ReceivedFile | None) -> bool:
    """Whether it is new to this receipt."""
    return ReceivedProofLink.objects.get_or_create(
        receipt=row, proof=keep_proof(proof), defaults={"file": file}
    )[1]


def file_bytes(file: ReceivedFile) -> bytes:
    if erased := erased_in_kept(file.content):
        raise NoSuchReceipt(f"That file holds receipt {erased}, which was erased, so it is not given out.")
    return file.content


def check_files_for_erased() -> Iterator[str]:
    """Version 0.1.0 kept such files. Erasure also misses a file whose ingest stopped before that receipt."""
    if not Tombstone.objects.exists():
        return
    for files in pages(ReceivedFile.objects.all(), size=20):
        for file in files:
            if erased := erased_in_kept(file.content):
                others = Receipt.objects.filter(received_proofs__file=file).values_list("digest", flat=True)
                yield (
                    f"Receipt {erased} was erased, but is still in the file {file.digest}, which came with a "
                    f"proof. The file goes when its other receipts are erased, such as {others.first()}."
                )


def check_received(rows: Sequence[Receipt], network: Network) -> dict[int, list[CheckedProof]]:
    """By receipt row. Nothing is taken from the link itself: the proof must lead from the receipt's bytes."""
    by_number = {row.id: row for row in rows}
    links = list(
        ReceivedProofLink.objects.filter(FastIn("receipt", by_number)).select_related("proof").order_by("pk")
    )
    if not links:
        return {}
    proofs = {link.proof for link in links}
    timestamps = {proof.pk: _timestamp_of(proof, network) for proof in proofs if is_token(proof.as_given)}
    anchors = anchors_of([proof for proof in proofs if proof.pk not in timestamps], network)
    files: dict[int, frozenset[str]] = {}
    checked = defaultdict(list)
    for link in links:
        row = by_number[link.receipt_id]
        if link.file_id is None:
            is_of_receipt = _is_proof_of(link.proof, row.content)
        else:
            if link.proof_id not in files:
                content = (
                    ReceivedFile.objects.filter(pk=link.file_id).values_list("content", flat=True).first()
                    or b""
                )
                files[link.proof_id] = (
                    holdings_of_kept(content).ids if _is_proof_of(link.proof, content) else frozenset()
                )
            is_of_receipt = row.digest in files[link.proof_id]
        if link.proof_id in timestamps:
            timestamp = timestamps[link.proof_id] if is_of_receipt else None
            shown = timestamp or CheckedTimestamp(TimestampStatus.INVALID, _UNRELATED)
            checked[row.id].append(CheckedProof(link, NO_ANCHOR, timestamp is None, shown))
        else:
            anchor = (
                anchors[link.proof_id] if is_of_receipt else Anchor(AnchorStatus.INVALID, _UNRELATED, network)
            )
            checked[row.id].append(CheckedProof(link, anchor, not is_of_receipt))
    return checked


def _timestamp_of(token: ReceivedProof, network: Network) -> CheckedTimestamp | None:
    """None if its columns name other bytes than the token does."""
    with suppress(ProofError):
        algorithm, digest, result = examine_token(token.as_given)
        if (algorithm, digest) == (token.algorithm, token.message):
            return result.on(network)
    return None


def _is_proof_of(proof: ReceivedProof, content: bytes) -> bool:
    return proof.algorithm in _HASHES and hashlib.new(proof.algorithm, content).digest() == proof.message
