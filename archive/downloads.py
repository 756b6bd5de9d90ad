"""A receipt's bytes and its proof. Neither is handed out if it is known to be damaged."""

from django.http import HttpResponse
from django.utils.http import content_disposition_header
from opentimestamps.core.timestamp import Timestamp

from anchoring.standing import NoProof
from archive.models import Receipt
from archive.verifying import Checked, verify_one
from evidence import ots
from evidence.anchor import AnchorStatus
from evidence.encoding import sha256
from evidence.errors import AnchorholdError
from evidence.receipt import Format
from keys.identity import identity


class ReceiptDamaged(AnchorholdError):
    pass


def receipt_bytes(row: Receipt) -> bytes:
    if sha256(row.content).hex() != row.digest:
        raise ReceiptDamaged(f"The stored bytes of receipt {row.digest} were changed. Run `audit`.")
    return row.content


def proof_bytes(row: Receipt) -> bytes:
    return proof_of(verify_one(row))


def proof_of(checked: Checked) -> bytes:
    """The archive's own proof, joined with each confirmed one of the same bytes that came from outside."""
    stamp = Timestamp(bytes.fromhex(checked.row.digest))
    for received in checked.received_proofs:
        proof = received.link.proof
        if received.anchor.status is AnchorStatus.CONFIRMED and proof.message == stamp.msg:
            stamp.merge(ots.parse_fragment(proof.proof, proof.message))
    try:
        stamp.merge(checked.standing.proof())
    except NoProof:
        if not stamp.ops and not stamp.attestations:
            raise
    return ots.as_file(stamp)


def file_name(row: Receipt) -> str:
    """The proof's name is this with `.ots` added, as the stock client expects."""
    practice = "practice-" if identity().is_practice else ""
    return f"{practice}{row.digest}.{'jws' if row.format == Format.JWS else 'json'}"


def receipt_response(row: Receipt) -> HttpResponse:
    media_type = "application/jose" if row.format == Format.JWS else "application/json"
    return attachment(receipt_bytes(row), media_type, file_name(row))


def proof_response(row: Receipt) -> HttpResponse:
    return attachment(proof_bytes(row), ots.MEDIA_TYPE, f"{file_name(row)}.ots")


def attachment(content: bytes, media_type: str, name: str) -> HttpResponse:
    return HttpResponse(
        content, media_type, headers={"Content-Disposition": content_disposition_header(True, name)}
    )
