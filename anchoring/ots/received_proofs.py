"""Proofs that arrive with a receipt. They are kept as given, and a copy is upgraded and confirmed."""

from collections.abc import Collection
from dataclasses import replace

from django.utils import timezone

from anchoring.models import BlockHeader, ReceivedProof, State
from evidence.anchor import Anchor, AnchorStatus
from evidence.base.encoding import sha256
from evidence.errors import ProofError
from evidence.proof_check import WEAK_HASHES, check_timestamp
from evidence.timestamps import ots
from evidence.timestamps.headers import Header, Network
from groundwork.fields import column_text


def keep_proof(data: bytes) -> ReceivedProof:
    proof, now = ots.parse_proof(data), timezone.now()
    stamp = proof.timestamp
    fields = {
        "as_given": data,
        "algorithm": proof.file_hash_op.HASHLIB_NAME,
        "message": stamp.msg,
        "proof": ots.serialize(stamp),
        "calendar": column_text(
            min((url for url, _ in ots.promises(stamp)), default="a proof that came with a receipt")
        ),
        "state": State.ATTESTED if ots.blocks_named(stamp) else State.PROMISED,
        "submitted_at": now,
        "due_at": now,
    }
    return ReceivedProof.objects.get_or_create(digest=sha256(data).hex(), defaults=fields)[0]


def anchors_of(proofs: Collection[ReceivedProof], network: Network) -> dict[int, Anchor]:
    """By the proofs' row numbers, recomputed from their bytes and the stored headers."""
    stored = BlockHeader.objects.filter(
        height__in={proof.height for proof in proofs if proof.height is not None}
    )
    headers = {header.height: Header(header.raw) for header in stored}
    return {proof.pk: _anchor(proof, headers, network) for proof in proofs}


def _anchor(proof: ReceivedProof, headers: dict[int, Header], network: Network) -> Anchor:
    if proof.state == State.ABANDONED:
        return Anchor(AnchorStatus.INVALID, "The block that this proof names does not contain it.", network)
    try:
        stamp = ots.parse_fragment(proof.proof, proof.message)
    except ProofError as error:
        return Anchor(AnchorStatus.INVALID, str(error), network)
    anchor = check_timestamp(stamp, headers if proof.state == State.CONFIRMED else {}, network)
    message = f"{anchor.message} This is the proof that came with the receipt."
    return replace(anchor, message=message, weak_hash=WEAK_HASHES.get(proof.algorithm))
