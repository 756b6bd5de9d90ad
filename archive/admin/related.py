"""Links from a receipt to the lists that it belongs in."""

from collections.abc import Iterator

from django.db.models import QuerySet
from django.urls import reverse

from archive.admin.filters import quarter_of
from archive.models import Receipt
from archive.models.receipts import having
from archive.receipts.filters import Selection
from archive.receipts.pagination import COUNTED_ROWS
from archive.rendering.counting import counted
from archive.verification.verifier import Checked
from evidence.files.digests import Sha256Digest


def related_lists(checked: Checked) -> Iterator[tuple[str, str]]:
    """Each with its words and its address."""
    row, sealed = checked.row, checked.receipt and checked.receipt.sealed_file
    if row.trace_id and (others := _others(Selection(trace=row.trace_id).receipts(), "receipt")):
        yield f"{others} in its trace", _list(trace=row.trace_id, sort="claimed_oldest")
    if isinstance(sealed, Sha256Digest):
        if others := _others(Selection(document=sealed.sha256).receipts(), "seal"):
            yield f"{others} of the same file", _list(document=sealed.sha256, sort="claimed_oldest")
    elif sealed and (others := _others(Receipt.objects.filter(having("alias", row.alias)), "seal")):
        yield f"{others} of the same file", _list(search=row.alias, sort="claimed_oldest")  # BitSeal's root
    if row.issuer and (quarter := quarter_of(row.issued_at_ms)):
        yield (
            f"This issuer's receipts of {quarter.replace('-', ' ')}",
            _list(issuer=row.issuer, quarter=quarter),
        )


def _others(receipts: QuerySet[Receipt], noun: str) -> str:
    others = receipts[: COUNTED_ROWS + 2].count() - 1
    if others > COUNTED_ROWS:
        return f"Over {COUNTED_ROWS:,} other {noun}s"
    return counted(others, f"other {noun}") if others > 0 else ""


def _list(**filters: str) -> str:
    return reverse("admin:receipts", query=filters)
