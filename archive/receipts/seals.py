"""The seals of a file. They are found by a column that ingest fills, so never wait for the search index.

Forged seals are among them: only the verdict tells.
"""

from collections.abc import Iterator
from contextlib import suppress

from archive.models import Receipt
from archive.models.receipts import having
from archive.receipts.lookup import as_id
from evidence.errors import Malformed
from evidence.files.digests import Measured, SealedFile, Sha256Digest, fold_blake3
from evidence.formats import parse_stored
from groundwork.fields import column_text


def seals_of(measured: Measured) -> list[Receipt]:
    """The archive's and BitSeal's, oldest first."""
    root = fold_blake3(measured.blake3_leaves) or b""
    named = [*_sealing(measured.sha256), *_sealing(root.hex())]
    return _oldest_first([row for row, sealed in named if sealed is None or sealed.matches(measured)])


def seals_with_sha256(typed: str) -> list[Receipt]:
    """Oldest first. BitSeal does not record a SHA-256."""
    digest = column_text(as_id(typed))
    return _oldest_first(
        [
            row
            for row, sealed in _sealing(digest)
            if sealed is None or (isinstance(sealed, Sha256Digest) and sealed.sha256 == digest)
        ]
    )


def _sealing(digest: str) -> Iterator[tuple[Receipt, SealedFile | None]]:
    """With None if the stored bytes are damaged: that the file was sealed must not go unsaid."""
    for row in Receipt.objects.filter(having("alias", digest)).select_related("current") if digest else ():
        sealed = None
        with suppress(Malformed):
            if (sealed := parse_stored(row.content).sealed_file) is None:
                continue
        yield row, sealed


def _oldest_first(rows: list[Receipt]) -> list[Receipt]:
    return sorted(set(rows), key=lambda row: (row.issued_at_ms, row.pk))
