"""The evidence in a bundle: receipts, and the events that bear on them. Nothing else goes in."""

from collections import Counter
from collections.abc import Sequence

import orjson

from anchoring.inclusion import InclusionVerifier
from anchoring.log.entries import KEY_KINDS
from archive.attachments.download import plain_chunks
from archive.attachments.storage import stored_chunks
from archive.audit_trail import Action
from archive.bundles.bag import reread
from archive.bundles.columns import Columns
from archive.bundles.lines import Line, Says, table_header, table_row
from archive.bundles.proofs import ProofWriter
from archive.bundles.readable_views import ViewWriter
from archive.bundles.reader_view import ReaderView
from archive.bundles.received_proofs import OtherProofs, ReceivedProofWriter
from archive.bundles.reviews import ReviewWriter
from archive.bundles.timestamps import TimestampWriter
from archive.models import VERDICT_LABELS, Attachment, AuditEvent, Receipt
from archive.receipts.content import suffix_of
from archive.rendering.csv_export import csv_lines
from archive.verification.verifier import Checked, Verifier
from evidence.anchor import AnchorStatus
from evidence.base.encoding import sha256
from evidence.base.times import readable_second, readable_time
from evidence.bundle import layout
from evidence.bundle.attachments import record_name
from evidence.bundle.completeness.holdings import Holdings
from evidence.files.encryption import FileDamaged
from evidence.findings import Code
from evidence.formats import parse_stored
from evidence.formats.jws.live_credential import is_live
from evidence.key_history.events import EventType
from evidence.log.entry import Kind
from evidence.report import Report, Verdict
from evidence.timestamps.rfc3161.result import TimestampStatus
from groundwork.batches import batched
from groundwork.clock import now_ms
from groundwork.db.bulk import FastIn, pages
from keys.models import KeyEvent, KeysDamaged
from keys.store.events import read_document

LISTED_ROWS = 20_000
_SAID_ELSEWHERE = (Code.PRACTICE_ANCHOR, Code.PRACTICE_TIMESTAMP)
_COUNTS = " (the earlier proof, which counts)"


class Contents:
    def __init__(
        self,
        proofs: ProofWriter,
        received: ReceivedProofWriter,
        attachments: str,
        key_events: list[KeyEvent],
        columns: Columns,
        reviews: ReviewWriter | None,
    ) -> None:
        self._received, self.key_events = received, key_events
        self._attachments, self._reviews = attachments, reviews
        self.timestamps, self.held = TimestampWriter(proofs), Holdings()
        self.encrypted_attachments: list[int] = []
        self._proofs, self._bag = proofs, proofs.bag
        self.columns, self._views = columns, ViewWriter(self._bag, columns.labels)
        self._index, self._failing_csv, self._passing_csv = (self._bag.scratch() for _ in range(3))
        self.failing: list[Line] = []
        self.passing: list[Line] = []
        self.verdicts: Counter[str] = Counter()
        self.issuers: set[str | None] = set()
        self.failures = self.unanchored = self.timestamped = self.live_credentials = 0
        self.lacks_statements = False
        """Whether an issuer was stated after the checkpoint, so that the reader would judge otherwise."""

    def add_receipts(self, rows: Sequence[Receipt]) -> None:
        results = Verifier.as_of(self.key_events).verify(rows)
        now, size = now_ms(), self._proofs.checkpoint.size
        self.live_credentials += sum(is_live(checked.expires_at_ms, now) for checked in results)
        self.lacks_statements |= any(
            each.position is None or each.position >= size
            for checked in results
            for each in checked.statements
        )
        names = [f"{layout.RECEIPTS}{row.digest}.{suffix_of(row)}" for row in rows]
        self._proofs.add(
            [
                (name, checked.row.content, checked.inclusion)
                for name, checked in zip(names, results, strict=True)
            ]
        )
        self.timestamps.add([checked.inclusion for checked in results])
        for checked in results:
            self._note_held(checked)
        received = [self._received.add(name, checked) for name, checked in zip(names, results, strict=True)]
        spoiled = self._add_attachments(rows) if self._attachments != "none" else set()
        reader = ReaderView(self._proofs, self.timestamps)
        lines = [
            self._add_listing(
                name, checked, reader.report(checked, others, checked.row.pk in spoiled), others
            )
            for name, checked, others in zip(names, results, received, strict=True)
        ]
        for is_good, listed, table in (
            (False, self.failing, self._failing_csv),
            (True, self.passing, self._passing_csv),
        ):
            some = [line for line in lines if line.is_good is is_good]
            listed += some[: LISTED_ROWS - len(listed)]
            table.write("".join(csv_lines(None, map(table_row, some))).encode())
        about_them = AuditEvent.objects.filter(FastIn("subject", [row.digest for row in rows]))
        withheld = [Action.PROOF_ADDED]  # it may be of a file that is outside the scope
        if self._reviews:
            self._reviews.add(rows)
        else:
            withheld.append(Action.RECEIPT_REVIEWED)
        for events in pages(about_them.exclude(action__in=withheld)):
            inclusions = InclusionVerifier().verify(
                [Kind.AUDIT_EVENT], [sha256(event.content) for event in events]
            )
            items = (
                (
                    f"{layout.AUDIT_EVENTS}{event.digest}.json",
                    event.content,
                    inclusions[sha256(event.content)],
                )
                for event in events
            )
            self._proofs.add([item for item in items if self._proofs.is_covered(item[2])])

    def _note_held(self, checked: Checked) -> None:
        position = checked.inclusion.position
        is_as_logged = checked.is_intact or checked.report.verdict is Verdict.MALFORMED
        if position is not None and is_as_logged and self._proofs.is_covered(checked.inclusion):
            self.held.receipts.add(checked.row.digest, position, has_stated_issuer=bool(checked.statements))
        self.held.statements |= {
            each.position: each.statement for each in checked.statements if each.position
        }

    def add_key_events(self, events: Sequence[KeyEvent]) -> None:
        for batch in batched(events):
            inclusions = InclusionVerifier().verify(KEY_KINDS, [sha256(event.content) for event in batch])
            if not all(map(self._proofs.is_covered, inclusions.values())):
                raise KeysDamaged("A key event is not in the log, so no bundle can rest on it. Run `audit`.")
            self._proofs.add(
                [
                    (
                        f"{layout.KEY_EVENTS}{event.digest}.json",
                        event.content,
                        inclusions[sha256(event.content)],
                    )
                    for event in batch
                ]
            )
            for event in batch:
                position = inclusions[sha256(event.content)].position or 0
                self.held.key_events.setdefault(event.issuer, []).append(position)
        # Only snapshots' documents: an advisory lists seals from outside the scope.
        for digest in sorted({event.document for event in events if event.type == EventType.SNAPSHOT}):
            self._bag.add(f"{layout.KEY_DOCUMENTS}{digest}.txt", read_document(digest))

    def add_indexes(self) -> None:
        self._views.finish()
        if self._reviews:
            self._reviews.finish()
        self._bag.add_stream(layout.INDEX, reread(self._index))
        header = "".join(csv_lines(table_header(self.columns.labels), [])).encode()
        self._bag.add_stream(
            layout.TABLE,
            (
                chunk
                for part in ([header], reread(self._failing_csv), reread(self._passing_csv))
                for chunk in part
            ),
        )

    def _add_attachments(self, rows: Sequence[Receipt]) -> set[int]:
        """Returns the rows whose encrypted file the reader will not accept."""
        spoiled = set()
        for attachment in Attachment.objects.filter(
            FastIn("receipt", [row.pk for row in rows])
        ).select_related("receipt"):
            digest, name = sha256(attachment.content), layout.ATTACHMENTS + attachment.receipt.digest
            inclusion = InclusionVerifier().verify([Kind.ATTACHMENT], [digest])[digest]
            if inclusion.is_sound and not self._proofs.is_covered(inclusion):
                continue  # kept after this export began
            try:
                if not inclusion.is_sound:
                    raise FileDamaged("Its record is not in the log.")
                self._proofs.add([(record_name(attachment.receipt.digest), attachment.content, inclusion)])
                if self._attachments == "clear":
                    self._bag.add_stream(name + layout.CLEAR, plain_chunks(attachment))
                else:
                    stored = self._bag.add_stream(
                        name + layout.ENCRYPTED, stored_chunks(attachment.stored_as)
                    )
                    record = attachment.record
                    if (stored, attachment.receipt.digest) != (record.encrypted_sha256, record.receipt):
                        spoiled.add(attachment.receipt_id)
                    self.encrypted_attachments.append(attachment.pk)
            except FileDamaged as error:
                raise FileDamaged(
                    f"The attachment of {attachment.receipt.digest} cannot be exported. {error}"
                ) from None
        return spoiled

    def _add_listing(self, name: str, checked: Checked, report: Report, others: OtherProofs) -> Line:
        row, anchor = checked.row, report.anchor
        received_ms = checked.received_ms or 0
        listing = {
            "id": row.digest,
            "file": name,
            "received_at_ms": received_ms,
            "other_proofs": others.names,
        }
        self._index.write(orjson.dumps(listing, option=orjson.OPT_APPEND_NEWLINE))
        self.verdicts[VERDICT_LABELS[report.verdict]] += 1
        self.issuers.add(report.issuer)
        self.failures += not report.is_good
        self.unanchored += anchor.header is None
        self.timestamped += report.timestamp.proven is not None
        notes = [finding.message for finding in report.findings if finding.code not in _SAID_ELSEWHERE]
        if others.any_withheld:
            notes.append(
                "A further proof is left out, because it is of a file that holds more than this bundle's receipts."
            )
        if checked.report.anchor.status is AnchorStatus.INVALID and anchor.status is not AnchorStatus.INVALID:
            notes.append(checked.report.anchor.message)
        # Not `checked.receipt`, which would keep the whole batch parsed.
        receipt = parse_stored(row.content) if checked.is_intact else None
        line = Line(
            is_good=report.is_good,
            verdict=VERDICT_LABELS[report.verdict],
            id=row.digest,
            issuer=row.issuer,
            kid=(report.kid or "")[:100],
            subject=row.subject,
            claimed="" if report.issued_at_ms is None else readable_time(report.issued_at_ms),
            received=readable_second(received_ms),
            anchor=_anchor_in_words(report),
            timestamp=_timestamp_in_words(report),
            findings=" ".join(notes)[:1500],
            file=name.removeprefix("data/"),
            says=Says.of(receipt, self.columns),
            view=self._views.next_address(row.digest),
        )
        self._views.add(line, receipt)
        return line


def _anchor_in_words(report: Report) -> str:
    anchor = report.anchor
    if anchor.header is None:
        return f"Not anchored ({anchor.status})"
    chain = "Practice block" if anchor.is_practice else "Bitcoin block"
    counts = _COUNTS if report.timestamp.proven and report.proven_time is anchor.proven else ""
    return f"{chain} {anchor.height}, {readable_time(anchor.header.time_ms)}{counts}"


def _timestamp_in_words(report: Report) -> str:
    timestamp = report.timestamp
    if timestamp.proven is None:
        return "" if timestamp.status is TimestampStatus.NONE else f"Proves nothing ({timestamp.status})"
    counts = _COUNTS if report.anchor.proven and report.proven_time is timestamp.proven else ""
    practice = "Practice only: " if timestamp.is_practice else ""
    return f"{practice}{timestamp.authority}, {readable_time(timestamp.proven.stated_ms)}{counts}"
