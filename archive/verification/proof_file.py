"""The `.ots` file of a stored receipt, built from what verifying it found."""

from opentimestamps.core.timestamp import Timestamp

from anchoring.inclusion import NoProof
from archive.models import Receipt
from archive.verification.verifier import verify_one
from evidence.anchor import AnchorStatus
from evidence.timestamps import ots


def proof_bytes(row: Receipt) -> bytes:
    """The archive's own proof, joined with each confirmed one of the same bytes that came with the receipt."""
    checked = verify_one(row)
    stamp = Timestamp(bytes.fromhex(checked.row.digest))
    for received in checked.received_proofs:
        proof = received.link.proof
        if received.anchor.status is AnchorStatus.CONFIRMED and proof.message == stamp.msg:
            stamp.merge(ots.parse_fragment(proof.proof, proof.message))
    try:
        stamp.merge(ots.parse_fragment(checked.inclusion.proof(), stamp.msg))
    except NoProof:
        if not stamp.ops and not stamp.attestations:
            raise
    return ots.as_file(stamp.msg, ots.serialize(stamp))
