"""Verifies stored receipts from their bytes: content address, key history, log, anchor, then the verdict."""

from collections.abc import Sequence
from dataclasses import dataclass, replace
from functools import cached_property

from anchoring.log import KEY_KINDS, count_key_entries
from anchoring.standing import Locator, Place, Standing
from archive.lookup import RECEIPT_KINDS
from archive.models import Receipt
from evidence import receipt as parsed
from evidence.anchor import Anchor, AnchorStatus
from evidence.authority import Custody
from evidence.encoding import from_hex, sha256
from evidence.errors import Malformed
from evidence.findings import Code, Finding
from evidence.formats import parse_stored
from evidence.history import KeyHistory, UnreadableHistory
from evidence.log_entry import Kind
from evidence.report import Report, Verdict, malformed
from evidence.times import to_ms
from evidence.verdict import judge
from groundwork.batches import batched
from groundwork.clock import now_ms
from groundwork.fields import column_text
from keys.events import events_of
from keys.histories import history_from
from keys.models import KeyEvent, KeysDamaged

History = KeyHistory | UnreadableHistory | None


@dataclass(frozen=True, slots=True)
class Checked:
    row: Receipt
    report: Report
    standing: Standing
    receipt: parsed.Receipt | None = None
    """None when the stored bytes are not the receipt that was archived."""
    history: History = None


def verify_one(row: Receipt) -> Checked:
    return Verifier().verify([row])[0]


class Verifier:
    """Reads each fact once, so use a new one for each batch."""

    def __init__(self) -> None:
        self._locator = Locator()
        self._histories: dict[str | None, History] = {None: None}
        self._now_ms = now_ms()

    def verify(self, rows: Sequence[Receipt]) -> list[Checked]:
        digests = [from_hex(row.digest) or b"" for row in rows]
        standings = self._locator.locate(RECEIPT_KINDS, digests)
        return [
            self._verify_stored(row, standings[digest]) for row, digest in zip(rows, digests, strict=True)
        ]

    def verify_arriving(
        self, arrivals: Sequence[tuple[Receipt, parsed.Receipt]], kind: Kind
    ) -> list[Checked]:
        """For rows that are about to be stored. One that the log already holds is being restored."""
        standings = self._locator.locate(RECEIPT_KINDS, [bytes.fromhex(row.digest) for row, _ in arrivals])
        about_to_queue = Standing(Place.QUEUED, self._locator.waiting)
        checked = []
        for row, receipt in arrivals:
            standing = standings[bytes.fromhex(row.digest)]
            if standing.entry is None:
                checked.append(self._judge(row, receipt, about_to_queue, kind))
            else:
                checked.append(self._judge(row, receipt, standing, standing.entry.kind))
        return checked

    def history_of(self, issuer: str | None) -> History:
        if issuer not in self._histories:
            try:
                self._histories[issuer] = self._load_history(issuer or "")
            except KeysDamaged as error:
                self._histories[issuer] = UnreadableHistory(str(error))
        return self._histories[issuer]

    def _verify_stored(self, row: Receipt, standing: Standing) -> Checked:
        actual = sha256(row.content).hex()
        if actual != row.digest:
            message = (
                f"The stored bytes were changed after they were archived: their SHA-256 is now {actual}."
            )
            anchor = Anchor(
                AnchorStatus.INVALID, "The anchor is of the original bytes.", self._locator.network
            )
            finding = Finding(Code.STORED_BYTES_CHANGED, message)
            return Checked(
                row, Report(Verdict.SIGNATURE_INVALID, (finding,), row.digest, anchor=anchor), standing
            )
        try:
            receipt = parse_stored(row.content)
        except Malformed as error:
            return Checked(
                row, replace(malformed(str(error)), id=row.digest, anchor=standing.anchor), standing
            )
        return self._judge(row, receipt, standing, standing.entry.kind if standing.entry else None)

    def _judge(self, row: Receipt, receipt: parsed.Receipt, standing: Standing, kind: int | None) -> Checked:
        history = self.history_of(receipt.issuer)
        custody = Custody(to_ms(row.received_at), issued_here=kind == Kind.SEAL)
        report = judge(receipt, history, standing.anchor, self._now_ms, custody=custody)
        if not standing.is_sound:
            report = replace(
                report, findings=(*report.findings, Finding(Code.LOG_DAMAGED, standing.anchor.message))
            )
        return Checked(row, report, standing, receipt, history)

    def _load_history(self, issuer: str) -> KeyHistory | None:
        """Only from key events that the log vouches for: a planted or removed one must decide nothing."""
        if self._key_events_are_missing:
            raise KeysDamaged("A key event in the log is missing from the store. Run `audit`.")
        events = events_of(issuer) if column_text(issuer) == issuer else []
        for digests in batched(sha256(event.content) for event in events):
            if not all(standing.is_sound for standing in self._locator.locate(KEY_KINDS, digests).values()):
                raise KeysDamaged("The stored key history does not match the archive's log. Run `audit`.")
        return history_from(events)

    @cached_property
    def _key_events_are_missing(self) -> bool:
        return count_key_entries() > KeyEvent.objects.count()
