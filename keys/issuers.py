"""Other issuers' key histories, derived from the snapshots of what they published."""

from collections.abc import Sequence
from dataclasses import dataclass

from django.utils import timezone

from evidence.encoding import sha256
from evidence.errors import AnchorholdError, quoted
from evidence.history import IssuerKeys
from evidence.key_documents import parse_key_document
from evidence.succession import Snapshot, Succession, derive
from evidence.times import to_ms
from groundwork.fields import TEXT_LENGTH, column_text
from groundwork.transactions import write_transaction
from keys.events import events_of, record_event
from keys.identity import identity
from keys.models import EventType, Issuer, KeyEvent, KeysDamaged, StoredDocument


class WrongIssuer(AnchorholdError):
    pass


@dataclass(frozen=True, slots=True)
class Imported:
    issuer: str
    keys: IssuerKeys
    is_new: bool
    held: tuple[str, ...]


def import_document(data: bytes, *, issuer: str | None, source: str, actor: str) -> list[Imported]:
    document = parse_key_document(data)
    statements = {_issuer_of(keys, issuer): keys for keys in document.statements}
    digest = sha256(data).hex()
    with write_transaction():
        StoredDocument.objects.get_or_create(digest=digest, defaults={"content": data})
        return [_take_snapshot(name, keys, digest, source, actor) for name, keys in statements.items()]


def succession_of(events: Sequence[KeyEvent]) -> Succession:
    return derive([_snapshot(event) for event in events if event.type == EventType.SNAPSHOT])


def _issuer_of(keys: IssuerKeys, given: str | None) -> str:
    name = keys.issuer or given
    if not name:
        raise WrongIssuer(
            "This document does not say whose keys it lists. Name the issuer with --issuer, "
            "exactly as its receipts do (server_id or iss)."
        )
    if given not in (None, name):
        raise WrongIssuer(f"This document speaks for {quoted(name)}, not for {quoted(given)}.")
    if len(name) > TEXT_LENGTH or not name.isprintable():
        raise WrongIssuer(f"An issuer's id must be at most {TEXT_LENGTH} printable characters.")
    if name == identity().issuer:
        raise WrongIssuer(f"{quoted(name)} is this archive. No document can change its own keys.")
    return name


def _take_snapshot(name: str, keys: IssuerKeys, digest: str, source: str, actor: str) -> Imported:
    issuer, _ = Issuer.objects.get_or_create(name=name)
    snapshots = [event.facts for event in events_of(name) if event.type == EventType.SNAPSHOT]
    is_new = not snapshots or snapshots[-1]["document"] != digest
    if is_new:
        # A snapshot's own time stands in if the mutable row was lost or the clock stepped back.
        seen = [facts["at_ms"] for facts in snapshots] + [
            to_ms(issuer.confirmed_at) if issuer.confirmed_at else 0
        ]
        facts = {"document": digest, "source": column_text(source), "known_until_ms": max(seen)}
        record_event(EventType.SNAPSHOT, name, actor, **facts)
    Issuer.objects.filter(pk=issuer.pk).update(confirmed_at=timezone.now())
    return Imported(name, keys, is_new, succession_of(events_of(name)).held[-1])


def _snapshot(event: KeyEvent) -> Snapshot:
    facts = event.facts
    stored = StoredDocument.objects.filter(digest=facts["document"]).first()
    if stored is None or sha256(stored.content).hex() != facts["document"]:
        raise KeysDamaged(f"The key document {facts['document']} is missing or was changed. Run `audit`.")
    statements = parse_key_document(stored.content).statements
    keys = next(keys for keys in statements if keys.issuer in (None, event.issuer))
    return Snapshot(keys, facts["known_until_ms"])
