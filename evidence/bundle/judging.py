"""Recomputes every verdict in an intact bundle. What the bundle itself says of them is never used."""

import hashlib
from collections import defaultdict
from collections.abc import Iterator, Mapping
from dataclasses import dataclass, replace
from typing import Any

import orjson

from evidence.anchor import NO_ANCHOR, Anchor, AnchorStatus, earliest_anchor
from evidence.authority import ArchiveFacts
from evidence.base.encoding import sha256
from evidence.base.limits import MAX_PROOF_BYTES, MAX_RECEIPT_BYTES
from evidence.bundle import layout
from evidence.bundle.attachments import carried_file, record_name
from evidence.bundle.carried_headers import CarriedHeader
from evidence.bundle.files import BundleAltered, BundleFiles
from evidence.bundle.integrity import Intact
from evidence.errors import Malformed, ProofError
from evidence.files.encryption import FileDamaged
from evidence.findings import Code, Finding
from evidence.formats import ids_in, parse_stored
from evidence.key_history.events import Facts, issuer_record
from evidence.key_history.own_keys import own_history
from evidence.key_history.windows import KeyHistory
from evidence.log.entry import Kind
from evidence.log.tlog_proof import check_tlog_proof
from evidence.proof_check import check_proof
from evidence.receipt import ParsedReceipt
from evidence.report import Report, changed_in_store, malformed
from evidence.timestamps.headers import Header, Network
from evidence.verdict import judge

IndexLine = Mapping[str, Any]


@dataclass(frozen=True, slots=True)
class HeaderSet(Mapping[int, Header]):
    """Carried headers must also meet the difficulty of their date."""

    headers: Mapping[int, Header]
    is_carried: bool
    not_before_ms: int = 0

    def __getitem__(self, height: int) -> Header:
        header = self.headers[height]
        return CarriedHeader(header.raw, self.not_before_ms) if self.is_carried else header

    def __iter__(self) -> Iterator[int]:
        return iter(self.headers)

    def __len__(self) -> int:
        return len(self.headers)


class BundleJudge:
    def __init__(
        self, files: BundleFiles, intact: Intact, headers: HeaderSet, network: Network, now_ms: int
    ) -> None:
        self._files, self._intact = files, intact
        self._headers, self._network, self._now_ms = headers, network, now_ms
        self._histories = self._read_histories()

    def index_lines(self) -> Iterator[IndexLine]:
        """One for each receipt, to give to `report`."""
        self._check_index()
        return self._index()

    def stated_failures(self) -> int:
        """As the pages for people have it."""
        with self._files.open(layout.TABLE) as table:
            return sum(line.startswith(b'"NO",') for line in table)

    def check_audit_events(self) -> int:
        names = self._event_names(layout.AUDIT_EVENTS)
        for name in names:
            self._logged_event(name, Kind.AUDIT_EVENT)
        return len(names)

    def _index(self) -> Iterator[IndexLine]:
        with self._files.open(layout.INDEX) as index:
            yield from map(orjson.loads, index)

    def _check_index(self) -> None:
        """An archive must not be able to carry a receipt past the verifier by not listing it."""
        unlisted = {
            name
            for name in self._files.names
            if name.startswith(layout.RECEIPTS)
            and not name.endswith((layout.OTS, layout.TLOG_PROOF, layout.AS_GIVEN))
        }
        total = len(unlisted)
        listed = 0
        for line in self._index():
            unlisted.discard(line["file"])
            listed += 1
        if unlisted or not total == listed == self._intact.about["receipts"]:
            raise BundleAltered(f"{layout.INDEX} does not list each of its receipts once.")

    def report(self, line: IndexLine) -> Report:
        name = line["file"]
        content = self._files.read(name, 2 * MAX_RECEIPT_BYTES)
        if sha256(content).hex() != line["id"]:
            return changed_in_store(line["id"], content, self._network)
        try:
            receipt = parse_stored(content)
        except Malformed as error:
            return replace(malformed(str(error)), id=line["id"])
        kind, damage = None, None
        try:
            kind, _ = self._place_in_log(name, content)
        except ProofError as error:
            damage = str(error)
        anchor = (
            Anchor(AnchorStatus.INVALID, damage, self._network)
            if damage
            else self._anchor(name, receipt, line)
        )
        archive_facts = ArchiveFacts(line["received_at_ms"], issued_here=kind == Kind.SEAL)
        report = judge(
            receipt, self._histories.get(receipt.issuer), anchor, self._now_ms, custody=archive_facts
        )
        try:
            if file := carried_file(self._files, receipt):
                self._logged_event(record_name(receipt.id), Kind.ATTACHMENT)
                file.check_without_key()
        except FileDamaged as error:
            report = report.with_finding(Finding(Code.FILE_MISMATCH, str(error)))
        return report.with_finding(Finding(Code.LOG_DAMAGED, damage)) if damage else report

    def _anchor(self, name: str, receipt: ParsedReceipt, line: IndexLine) -> Anchor:
        headers = replace(self._headers, not_before_ms=min(receipt.issued_at_ms, self._now_ms))
        anchors = []
        for file in (name, *line["other_proofs"]):
            if file + layout.OTS in self._files.names:
                content = receipt.content if file == name else self._files.read(file, MAX_RECEIPT_BYTES)
                if content == receipt.content or receipt.id in ids_in(content):
                    anchors.append(self._check_ots(file, content, headers))
        return earliest_anchor(anchors) if anchors else replace(NO_ANCHOR, network=self._network)

    def _check_ots(self, name: str, content: bytes, headers: HeaderSet) -> Anchor:
        proof = self._files.read(name + layout.OTS, 2 * MAX_PROOF_BYTES)
        return check_proof(
            proof, lambda algorithm: [hashlib.new(algorithm, content).digest()], headers, self._network
        )

    def _place_in_log(self, name: str, content: bytes) -> tuple[int, int]:
        if name + layout.TLOG_PROOF not in self._files.names:
            raise ProofError("The archive could not show that it is in its log.")
        proof = self._files.read(name + layout.TLOG_PROOF, MAX_PROOF_BYTES)
        return check_tlog_proof(proof, sha256(content), self._intact.note, self._intact.head)

    def _event_names(self, folder: str) -> list[str]:
        return [name for name in self._files.names if name.startswith(folder) and name.endswith(".json")]

    def _logged_event(self, name: str, kind: Kind) -> tuple[int, str, Facts]:
        content = self._files.read(name)
        try:
            logged_as, position = self._place_in_log(name, content)
        except ProofError as error:
            raise BundleAltered(f"{name} does not hold. {error}") from None
        if logged_as != kind:
            raise BundleAltered(f"{name} is in the log as something else.")
        return position, sha256(content).hex(), orjson.loads(content)

    def _read_histories(self) -> dict[str | None, KeyHistory | None]:
        by_issuer: defaultdict[str, dict[str, Facts]] = defaultdict(dict)
        logged = [self._logged_event(name, Kind.KEY_EVENT) for name in self._event_names(layout.KEY_EVENTS)]
        for _, digest, facts in sorted(logged, key=lambda event: event[0]):
            by_issuer[facts["issuer"]][digest] = facts
        own = self._intact.links[0].statement["issuer"]
        return {
            issuer: own_history(events)
            if issuer == own
            else issuer_record(events, self._key_document).history
            for issuer, events in by_issuer.items()
        }

    def _key_document(self, digest: str) -> bytes:
        data = self._files.read(f"{layout.KEY_DOCUMENTS}{digest}.txt")
        if sha256(data).hex() != digest:
            raise BundleAltered(f"The key document {digest} is not the one that was logged.")
        return data
