"""A receipt's stored bytes. They are never handed on if they were changed."""

from archive.models import Receipt
from evidence.base.encoding import sha256
from evidence.errors import AnchorholdError
from evidence.receipt import Format


class ReceiptDamaged(AnchorholdError):
    pass


def receipt_bytes(row: Receipt) -> bytes:
    if sha256(row.content).hex() != row.digest:
        raise ReceiptDamaged(f"The stored bytes of receipt {row.digest} were changed. Run `audit`.")
    return row.content


def suffix_of(row: Receipt) -> str:
    return "jws" if row.format == Format.JWS else "json"
