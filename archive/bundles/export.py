import json
import secrets
from collections import defaultdict
from collections.abc import Callable, Sequence
from dataclasses import asdict, dataclass, replace
from pathlib import Path
from typing import Any

from django.conf import settings

from anchoring.log.sequencer import checkpoint_of
from anchoring.log.tree import read_hashes
from anchoring.models import Checkpoint
from archive.audit_trail import Action, record_action
from archive.bundles.bag import Bag, new_bag
from archive.bundles.columns import Columns, check_columns
from archive.bundles.contents import Contents
from archive.bundles.disclosures import disclosure_warnings
from archive.bundles.proofs import ProofWriter
from archive.bundles.received_proofs import ReceivedProofWriter
from archive.bundles.registers import RegisterWriter
from archive.bundles.reports import add_pages_for_people
from archive.bundles.reviews import ReviewWriter
from archive.bundles.start_page import render_start_page
from archive.ingest.seal import seal
from archive.models import AuditEvent, BundledAttachment, Review, Tombstone
from archive.receipts.filters import Selection, newest_row
from archive.receipts.lookup import lost_receipts, receipt_batches
from archive.registers.closing import close_register
from archive.verification.verifier import Verifier
from evidence.base import ed25519
from evidence.base.encoding import sha256, to_base64
from evidence.base.times import from_ms
from evidence.browser.page import verifier_page
from evidence.bundle import layout
from evidence.bundle.completeness.scope import Extent, Scope
from evidence.bundle.stated_windows import derive_histories, windows_statement
from evidence.errors import AnchorholdError, Malformed, ProofError
from evidence.files.seal import FileFacts
from evidence.formats.jws.live_credential import live_warnings
from evidence.key_history.events import EventType, Facts, is_dated_copy
from evidence.log.checkpoint import TreeHead, check_checkpoint
from evidence.log.merkle import check_consistency, prove_consistency
from groundwork.db.bulk import newest_number
from groundwork.fields import column_text
from keys.models import KeyEvent
from keys.own.publication import FORMATS
from keys.own.signer import own_history
from keys.store.events import read_document
from keys.store.identity import identity

_TRIES = 3


@dataclass(frozen=True, slots=True)
class ExportRequest:
    selection: Selection
    actor: str
    recipient: str = ""
    since: str | None = None
    """A checkpoint that the recipient kept."""
    attachments: str = "encrypted"
    """Or "clear", or "none"."""
    columns: Sequence[str] = ()
    """Paths of fields of the content."""
    even_if_empty: bool = False
    """A bundle can prove that there is nothing, but a mistyped filter is the likelier cause."""
    reviews: bool = False


@dataclass(frozen=True, slots=True)
class Exported:
    id: str
    receipts: int
    failing: int
    unanchored: int
    fingerprint: str
    encrypted_files: int
    live_credentials: int
    complete: bool | None
    erased: int | None
    completeness: list[str]
    """In words."""
    warnings: list[str]
    """What the exporter should know before handing it over."""


@dataclass(frozen=True, slots=True)
class _Snapshot:
    """The newest row of each table, and a count."""

    receipt: int
    key_event: int
    audit_event: int
    review: int
    erasures: int

    @classmethod
    def take(cls) -> "_Snapshot":
        newest = (newest_number(model) or 0 for model in (KeyEvent, AuditEvent, Review))
        return cls(newest_row(), next(newest), next(newest), next(newest), Tombstone.objects.count())

    def has_newer_statements(self) -> bool:
        return AuditEvent.objects.filter(pk__gt=self.audit_event, action=Action.ISSUER_STATED).exists()


class _FactsChanged(Exception):
    pass


def check_request(request: ExportRequest) -> int:
    """How many receipts it is for."""
    check_columns(request.columns)
    total = request.selection.receipts().count()
    if request.selection.ids is not None and len(
        Selection(request.selection.ids).receipts().values("pk")
    ) < len(set(request.selection.ids)):
        raise Malformed("One of those ids is not in the archive, so nothing was exported.")
    if not total:
        _check_empty(request)
    if request.since is not None:
        _earlier_head(request.since)
    return total


def _may_be_empty(request: ExportRequest) -> bool:
    return request.even_if_empty and _provable(request.selection).extent is not Extent.OTHER


def _check_empty(request: ExportRequest) -> None:
    if _may_be_empty(request):
        return
    advice = ""
    if _provable(request.selection).extent is not Extent.OTHER:
        advice = " If the issuer and dates are right, export it even if empty: that bundle proves that there is none."
    elif request.even_if_empty:
        advice = " A bundle can prove that only of one issuer, perhaps with claimed dates, or of the whole archive."
    raise Malformed(f"No receipt matches, so there is nothing to export.{advice}")


def export(request: ExportRequest, path: Path, advance: Callable[[int], None] = lambda _: None) -> Exported:
    for _ in range(_TRIES):
        try:
            return _export_once(request, path, advance)
        except _FactsChanged:
            continue
    raise AnchorholdError("Keys or receipts kept changing during the export. Try again.")


def _export_once(request: ExportRequest, path: Path, advance: Callable[[int], None]) -> Exported:
    archive, covers = identity(), _provable(request.selection)
    # What goes in is exactly what the register indexes, and the checkpoint ends with the register.
    closed = close_register(_Snapshot.take)
    started_ms, snapshot = closed.register.closed_ms, closed.snapshot
    checkpoint = checkpoint_of(closed.register.end + 1, closed.log_root)
    scope = request.selection.receipts().filter(pk__lte=snapshot.receipt)
    key_events = [event for event in Verifier().key_events if event.pk <= snapshot.key_event]
    name = archive.marked(f"bundle-{from_ms(started_ms):%Y%m%d}-{secrets.token_hex(4)}")

    with new_bag(path, name, from_ms(started_ms)) as bag:
        proofs = ProofWriter(bag, checkpoint)
        received = ReceivedProofWriter(proofs, scope)
        reviews = ReviewWriter(bag, snapshot.review) if request.reviews else None
        contents = Contents(
            proofs, received, request.attachments, key_events, Columns(request.columns), reviews
        )
        for rows in receipt_batches(scope):
            contents.add_receipts(rows)
            advance(len(rows))
        if not contents.verdicts and not _may_be_empty(request):
            raise Malformed("No receipt matches any longer, so there is nothing to export.")
        if received.discloses_others() or contents.lacks_statements:
            raise _FactsChanged

        issuers = covers.key_histories(archive.issuer, filter(None, contents.issuers))

        def needed(events: list[KeyEvent]) -> list[KeyEvent]:
            return [
                event for event in events if event.issuer in issuers or covers.extent is Extent.EVERYTHING
            ]

        contents.add_key_events(needed(key_events))
        _add_verifier(bag, needed(key_events))
        contents.add_indexes()
        completeness = RegisterWriter(proofs, contents.timestamps, covers, contents.held).add(issuers)
        if completeness.account.faults and snapshot.has_newer_statements():
            raise _FactsChanged
        about = {
            "format": layout.FORMAT,
            "id": name,
            "issuer": archive.issuer,
            "network": archive.network,
            "exported_at_ms": started_ms,
            "exported_by": column_text(request.actor),
            "recipient": column_text(request.recipient),
            "scope": _scope_in_words(request.selection),
            "covers": asdict(covers),
            "receipts": contents.verdicts.total(),
            "attachments": request.attachments,
            "consistency": _consistency(request.since, checkpoint) if request.since else None,
        }
        if settings.ARCHIVE_NAME:
            about["name"] = settings.ARCHIVE_NAME
        start_page = render_start_page(about)
        about["start_page"] = sha256(start_page).hex()
        fingerprint = _add_context(bag, about, proofs)
        add_pages_for_people(bag, about, contents, completeness, checkpoint, fingerprint)
        exported = Exported(
            name,
            contents.verdicts.total(),
            contents.failures,
            contents.unanchored,
            fingerprint,
            len(contents.encrypted_attachments),
            contents.live_credentials,
            completeness.complete,
            completeness.erased,
            [completeness.sentence, *completeness.remarks()],
            [
                *live_warnings(contents.live_credentials),
                *contents.columns.warnings(),
                *disclosure_warnings(needed(key_events), request.selection),
            ],
        )

        def seal_and_log(manifest: FileFacts) -> bytes:
            def log(_: object) -> None:
                if (
                    _decisive(needed(Verifier().key_events)) != _decisive(needed(key_events))
                    or Tombstone.objects.count() != snapshot.erasures
                ):
                    raise _FactsChanged
                details = {
                    "recipient": about["recipient"],
                    "scope": request.selection.for_the_trail(),
                    "receipts": exported.receipts,
                    "manifest": manifest.sha256,
                    "reviews": request.reviews,
                }
                record_action(
                    Action.BUNDLE_EXPORTED, request.actor, name, attachments=request.attachments, **details
                )
                BundledAttachment.objects.bulk_create(
                    BundledAttachment(bundle=name, attachment_id=each)
                    for each in contents.encrypted_attachments
                )

            return seal(manifest, request.actor, claims={"bundle": name}, then=log).token.encode()

        bag.finish(seal_and_log, start_page)
    return exported


def _provable(selection: Selection) -> Scope:
    """As much of it as the registers can show complete."""
    selection = replace(selection, search_everywhere=False)
    if selection == Selection():
        return Scope(Extent.EVERYTHING)
    issuer, since, before = selection.issuer, selection.claimed_from, selection.claimed_before
    if issuer and selection == Selection(issuer=issuer, claimed_from=since, claimed_before=before):
        return Scope.of_issuer(column_text(issuer), since, before)
    return Scope(Extent.OTHER)


def _decisive(events: list[KeyEvent]) -> list[KeyEvent]:
    """Polls go on during a long export. One that sees the same keys again takes no authority away."""
    return [event for event in events if event.type != EventType.LOOK or is_dated_copy(event.facts)]


def _scope_in_words(selection: Selection) -> str:
    scope = column_text(selection.in_words())
    if lost := lost_receipts():
        return f"{scope}. INCOMPLETE: receipts that the log holds and the store has lost: {lost:,}"
    return scope


def _add_verifier(bag: Bag, key_events: list[KeyEvent]) -> None:
    by_issuer: defaultdict[str, dict[str, Facts]] = defaultdict(dict)
    for event in key_events:
        by_issuer[event.issuer][event.digest] = event.facts
    bag.add(layout.WINDOWS, windows_statement(derive_histories(by_issuer, identity().issuer, read_document)))
    bag.add(layout.VERIFIER, verifier_page())


def _add_context(bag: Bag, about: dict[str, Any], proofs: ProofWriter) -> str:
    documents = {
        layout.ABOUT: about,
        layout.CEREMONIES: FORMATS["ceremonies"](),
        layout.HEADERS: {str(height): header.raw.hex() for height, header in sorted(proofs.headers.items())},
        layout.KEY_SET: FORMATS["cycles"](),
    }
    for name, document in documents.items():
        bag.add(name, json.dumps(document, indent=1).encode() + b"\n")
    bag.add(layout.CHECKPOINT, proofs.checkpoint.note)
    return ed25519.fingerprint(own_history().windows[-1].public_key)


def _earlier_head(note: str) -> TreeHead:
    try:
        return check_checkpoint(
            note.encode(errors="replace"),
            identity().origin,
            [key.public_key for key in own_history().windows],
        )
    except ProofError as error:
        raise Malformed(f"The earlier checkpoint is not one of this archive's. {error}") from None


def _consistency(note: str, checkpoint: Checkpoint) -> dict[str, Any]:
    old = _earlier_head(note)
    try:
        proof = prove_consistency(old.size, checkpoint.size, read_hashes)
        check_consistency(old.size, checkpoint.size, old.root, checkpoint.root, proof)
    except ProofError as error:
        raise ProofError(
            f"This archive signed that checkpoint, but its log does not extend it. {error}"
        ) from None
    return {"old_size": old.size, "proof": [to_base64(node) for node in proof]}
