"""A timestamp proof by itself: what it is about, and what it shows."""

from collections.abc import Sequence

from anchoring.models import BlockHeader, Timestamp
from archive.checking.answer import MOST_RECEIPTS, Answer, GivenFile
from archive.checking.seals import tone_of, verified
from archive.models import Receipt
from archive.receipts.received_proofs import examine_token
from archive.receipts.seals import seals_with_sha256
from evidence.anchor import AnchorStatus
from evidence.base.encoding import sha256
from evidence.base.limits import MAX_PROOF_BYTES, MAX_RECEIPT_BYTES
from evidence.errors import ProofError, quoted
from evidence.formats import ids_in
from evidence.proof_check import check_timestamp
from evidence.reading.proof_files import ProofFile, proved_by
from evidence.timestamps import ots
from evidence.timestamps.given_proofs import as_ots_files, as_token
from evidence.timestamps.headers import Header
from evidence.timestamps.rfc3161.result import TimestampStatus
from keys.store.identity import identity

_KIND = "A timestamp proof"
_ONLY_TIME = "A proof shows only by when something existed, not who made it."


def about_proof(file: GivenFile, given_with: Sequence[GivenFile]) -> Answer | None:
    if (data := file.read(MAX_PROOF_BYTES)) is None:
        return None
    named = next((each for each in given_with if each.name == proved_by(file.name)), None)
    try:
        algorithm, digest, tone, shows = _examine(ProofFile(data, file.name), named)
    except ProofError as error:
        return (
            Answer(_KIND, "This proof cannot be read", "bad", [str(error)]) if proved_by(file.name) else None
        )
    if algorithm != "sha256":
        sentence = f"It names its file by {algorithm}, and the archive looks up only SHA-256."
        return Answer(_KIND, "What this proof is about is not known", "open", [sentence, shows])
    rows = [*Receipt.objects.filter(digest=digest), *seals_with_sha256(digest)]
    rows = rows or list(Receipt.objects.filter(received_proofs__file=digest).distinct()[:MOST_RECEIPTS])
    if given := next((each for each in given_with if _is_about(digest, each, each is named)), None):
        subject = f"the file {quoted(given.name, 200)}"
    elif named:
        sentence = f"It is about the bytes with the SHA-256 {digest}. That file has other bytes."
        return Answer(_KIND, f"This proof is not of {quoted(named.name, 200)}", "bad", [sentence])
    elif rows:
        subject = "a file that the archive knows" if rows[0].digest != digest else "a receipt in the archive"
    elif Timestamp.objects.filter(digest=sha256(data).hex()).exists():
        subject = "this archive's log"
    else:
        subject, tone = "something that the archive does not hold", "bad" if tone == "bad" else "open"
    standing = {"good": "A sound proof", "open": "A proof", "bad": "A false proof"}[tone]
    sentences = [shows, f"It is about the bytes with the SHA-256 {digest}. {_ONLY_TIME}"]
    headline, receipts = f"{standing} of {subject}", verified(rows)
    if receipts and tone != "bad" and tone_of(receipts) != "good":
        headline, tone = "A proof of a receipt that does not pass", tone_of(receipts)
    if identity().is_practice:
        sentences.append("In a practice archive that proves nothing.")
    return Answer(_KIND, headline, tone, sentences, receipts)


def _is_about(digest: str, file: GivenFile, is_named: bool) -> bool:
    """A receipt's proof is of its canonical bytes, however it was saved."""
    return digest == file.measured.sha256 or (
        is_named and digest in ids_in(file.read(MAX_RECEIPT_BYTES) or b"")
    )


def _examine(proof: ProofFile, named: GivenFile | None) -> tuple[str, str, str, str]:
    """The hash and digest of what it is about, a tone, and what it shows."""
    network = identity().network
    if (token := as_token(proof)) is not None:
        algorithm, digest, result = examine_token(token)
        result = result.on(network)
        tone = "good" if result.proven else "bad" if result.status is TimestampStatus.INVALID else "open"
        return algorithm, digest.hex(), tone, result.message
    read = ots.parse_proof(
        as_ots_files(proof.data, lambda: [bytes.fromhex(named.measured.sha256)] if named else [])[0]
    )
    heights = [height for height, _ in ots.blocks_named(read.timestamp)]
    stored = BlockHeader.objects.filter(height__in=heights, is_disputed=False)
    anchor = check_timestamp(read.timestamp, {each.height: Header(each.raw) for each in stored}, network)
    tone = "good" if anchor.proven else "bad" if anchor.status is AnchorStatus.INVALID else "open"
    return read.file_hash_op.HASHLIB_NAME, read.file_digest.hex(), tone, anchor.message
