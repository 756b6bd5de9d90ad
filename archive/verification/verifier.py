"""Verifies stored receipts from their bytes: content address, key history, log, anchor, then the verdict."""

from collections.abc import Sequence
from dataclasses import dataclass, replace
from functools import cached_property
from typing import ClassVar

from anchoring.inclusion import Inclusion, InclusionState, InclusionVerifier
from anchoring.log.lost_entries import Found
from archive.models import Receipt
from archive.receipts.received_proofs import CheckedProof, check_received
from archive.verification.arrival_times import ArrivalTimes
from archive.verification.logged_keys import LoggedKeys
from archive.verification.stated_issuers import LoggedStatement, StatedIssuers
from evidence.anchor import AnchorStatus, earliest_anchor
from evidence.authority import ArchiveFacts
from evidence.base.encoding import from_hex, sha256
from evidence.base.times import to_ms
from evidence.errors import Malformed
from evidence.findings import Code, Finding
from evidence.formats import parse_stored
from evidence.formats.jws.stated_issuer import names_no_issuer, with_stated_issuer
from evidence.key_history.events import NewerRules
from evidence.key_history.tenants import history_for
from evidence.key_history.windows import KeyHistory, UnreadableHistory
from evidence.log.entry import RECEIPT_KINDS, Kind
from evidence.receipt import ParsedReceipt
from evidence.report import Report, changed_in_store, malformed
from evidence.timestamps.rfc3161.result import TimestampStatus, earliest_timestamp
from evidence.verdict import judge
from groundwork.clock import now_ms
from groundwork.db.bulk import newest_number
from keys.histories import history_from
from keys.issuers.decisions import Decision
from keys.models import KeyEvent, KeysDamaged

History = KeyHistory | UnreadableHistory | None
VERIFIED_COLUMNS = ("id", "digest", "issuer", "received_at", "content")
"""All that verifying a row and storing its verdict read."""


@dataclass
class Checked:
    row: Receipt
    report: Report
    inclusion: Inclusion
    is_intact: bool = False
    history: History = None
    received_proofs: Sequence[CheckedProof] = ()
    archive_facts: ArchiveFacts | None = None
    received_ms: int | None = None
    """When it was first archived, by the log. None if that time was lost."""
    expires_at_ms: int | None = None
    names_no_issuer: bool = False
    statements: Sequence[LoggedStatement] = ()
    stated_issuers: Sequence[str] = ()
    """Those that it was judged by: the logged ones, and perhaps one that is about to be."""

    @property
    def logged_issuers(self) -> list[str]:
        return [each.statement.issuer for each in self.statements]

    @cached_property
    def receipt(self) -> ParsedReceipt | None:
        """Parsed again when it is wanted: keeping a whole batch parsed is slower."""
        return (
            with_stated_issuer(parse_stored(self.row.content), self.stated_issuers)
            if self.is_intact
            else None
        )


def verify_one(row: Receipt) -> Checked:
    return Verifier().verify([row])[0]


class Verifier:
    """Reads each fact once, so use a new one for each batch."""

    def __init__(
        self,
        pending_decision: Decision | None = None,
        recovered: Found | None = None,
        stated: str | None = None,
    ) -> None:
        """`stated` is an issuer that is about to be stated for the receipts that name none."""
        self._pending_decision, self._stated = pending_decision, stated
        self._received: dict[int, list[CheckedProof]] = {}
        self._inclusions = InclusionVerifier(recovered)
        self._logged = LoggedKeys(self._inclusions)
        self._as_of: list[KeyEvent] | None = None
        self._statements = StatedIssuers((), self._inclusions)
        self._arrivals = ArrivalTimes(self._inclusions.archive)
        self._histories: dict[str | None, History] = {None: None}
        self._now_ms = now_ms()

    @classmethod
    def as_of(cls, key_events: list[KeyEvent]) -> "Verifier":
        """One that judges by the `key_events` of an earlier verifier."""
        verifier = cls()
        verifier._as_of = key_events
        return verifier

    def verify(self, rows: Sequence[Receipt]) -> list[Checked]:
        digests = [from_hex(row.digest) or b"" for row in rows]
        inclusions = self._inclusions.verify(RECEIPT_KINDS, digests)
        self._statements = StatedIssuers(rows, self._inclusions)
        self._received = check_received(rows, self._inclusions.network)
        return [
            self._verify_stored(row, inclusions[digest]) for row, digest in zip(rows, digests, strict=True)
        ]

    def verify_arriving(self, arrivals: Sequence[tuple[Receipt, ParsedReceipt]], kind: Kind) -> list[Checked]:
        """For rows that are about to be stored. One that the log already holds is being restored."""
        inclusions = self._inclusions.verify(
            RECEIPT_KINDS, [bytes.fromhex(row.digest) for row, _ in arrivals]
        )
        self._statements = StatedIssuers([row for row, _ in arrivals], self._inclusions)
        about_to_queue = Inclusion(InclusionState.QUEUED, self._inclusions.waiting)
        checked = []
        for row, receipt in arrivals:
            inclusion = inclusions[bytes.fromhex(row.digest)]
            if inclusion.entry is None:
                checked.append(self._judge(row, receipt, about_to_queue, kind))
            else:
                checked.append(self._judge(row, receipt, inclusion, inclusion.entry.kind))
        return checked

    def history_of(self, issuer: str | None) -> History:
        """Its own, or else that of a template which it fills."""
        return self._histories.get(issuer) or history_for(issuer, self._own_history)

    def _own_history(self, issuer: str | None) -> History:
        if issuer not in self._histories:
            try:
                self._histories[issuer] = self._load_history(issuer or "")
            except (KeysDamaged, NewerRules) as error:
                self._histories[issuer] = UnreadableHistory(str(error))
        return self._histories[issuer]

    def _verify_stored(self, row: Receipt, inclusion: Inclusion) -> Checked:
        receipt, fault = None, ""
        try:
            receipt = parse_stored(row.content)
        except Malformed as error:
            fault = str(error)
        # Parsing has hashed the canonical bytes, and those are what is stored.
        actual = receipt.id if receipt and receipt.content == row.content else sha256(row.content).hex()
        if actual != row.digest:
            return Checked(
                row, changed_in_store(row.digest, row.content, self._inclusions.network), inclusion
            )
        if receipt is None:
            return Checked(row, replace(malformed(fault), id=row.digest, anchor=inclusion.anchor), inclusion)
        return self._judge(row, receipt, inclusion, inclusion.entry.kind if inclusion.entry else None)

    def _judge(self, row: Receipt, receipt: ParsedReceipt, inclusion: Inclusion, kind: int | None) -> Checked:
        statements: Sequence[LoggedStatement] = ()
        issuers: Sequence[str] = ()
        if is_nameless := names_no_issuer(receipt):
            statements = self._statements.of(row)
            issuers = [each.statement.issuer for each in statements]
            if self._stated and issuers[-1:] != [self._stated]:
                issuers.append(self._stated)
            receipt = with_stated_issuer(receipt, issuers)
        history = self.history_of(receipt.issuer)
        stored_ms = to_ms(row.received_at) if row.received_at else None
        received_ms = self._arrivals.of(inclusion.entry, inclusion.position, stored_ms)
        archive_facts = ArchiveFacts(received_ms or 0, issued_here=kind == Kind.SEAL)
        claimed_ms = min(receipt.issued_at_ms, self._now_ms)
        received = [
            replace(proof, anchor=proof.anchor.for_something_of(claimed_ms))
            for proof in self._received.get(row.id, ())
        ]
        anchor = inclusion.anchor.for_something_of(claimed_ms)
        # Damage here is never hidden by a proof from elsewhere.
        if received and anchor.status is not AnchorStatus.INVALID:
            anchor = earliest_anchor([anchor, *(proof.anchor for proof in received)])
        timestamp = inclusion.timestamp
        if received and timestamp.status is not TimestampStatus.INVALID:
            timestamp = earliest_timestamp([timestamp, *(proof.timestamp for proof in received)])
        report = judge(receipt, history, anchor, self._now_ms, custody=archive_facts, timestamp=timestamp)
        if not inclusion.is_sound:
            report = report.with_finding(Finding(Code.LOG_DAMAGED, inclusion.anchor.message))
        checked = Checked(row, report, inclusion, True, history, received, archive_facts, received_ms)
        checked.expires_at_ms = receipt.expires_at_ms
        if is_nameless:
            checked.names_no_issuer, checked.statements, checked.stated_issuers = True, statements, issuers
        return checked

    def _load_history(self, issuer: str) -> KeyHistory | None:
        if self._as_of is not None:
            events = [event for event in self._as_of if event.facts["issuer"] == issuer]
        else:
            events = self._logged.events_of(issuer)
        self._logged.check_are_logged(events)
        return history_from(events, self._pending_decision)

    @cached_property
    def key_events(self) -> list[KeyEvent]:
        """All issuers' events, as the log lists them: one that was hidden, changed or moved decides nothing."""
        return self._logged.all_events()


class ArrivalVerifier(Verifier):
    """It checks and derives an issuer's history once for each state of the log, and not once a request.

    Damage to the store since then does not make that history wrong. Pages and `audit` show the damage.
    """

    _derived: ClassVar[dict[str, tuple[object, KeyHistory | None]]] = {}

    def _load_history(self, issuer: str) -> KeyHistory | None:
        if not (digests := self._logged.digests_of(issuer)):
            return None
        state = digests, newest_number(KeyEvent, issuer=issuer)
        derived_in, history = self._derived.get(issuer, (None, None))
        if derived_in != state:
            history = super()._load_history(issuer)
            self._derived[issuer] = state, history
        return history
