"""After a theft of the archive's own key: the advisory, and new seals for those that staff clear."""

from collections.abc import Iterator

from archive.audit_trail import Action, record_action
from archive.ingest.seal import Sealed, seal
from archive.key_changes.impact import suspects
from archive.models import Receipt, Reseal
from archive.verification.verifier import Checked, verify_one
from evidence.base.canonical import canonicalize
from evidence.errors import AnchorholdError
from evidence.files.seal import FileFacts
from evidence.findings import Code
from evidence.key_history.events import EventType
from evidence.log.entry import Kind
from groundwork.db.transactions import write_transaction
from keys.own.signer import own_events
from keys.store.events import record_event, store_document
from keys.store.identity import identity


def publish_advisories() -> None:
    """One for each theft that has none. Apart from the revocation, which must not wait for this count."""
    for digest in _thefts_without_advisory():
        theft = own_events()[digest]
        facts = {name: theft[name] for name in ("kid", "since_ms", "reason")}
        ids = [checked.row.digest for checked in suspect_seals(theft["kid"])]
        document = canonicalize(
            {"issuer": theft["issuer"], "public_key": theft["public_key"], **facts, "suspect_seals": ids}
        )
        with write_transaction():
            if digest in _thefts_without_advisory():
                published = {"theft": digest, "suspects": len(ids), "document": store_document(document)}
                record_event(
                    EventType.ADVISORY_PUBLISHED, theft["issuer"], theft["actor"], **facts, **published
                )


def suspect_seals(kid: str) -> Iterator[Checked]:
    """Those that the archive did issue. A thief's are no seals of ours."""
    return filter(_was_issued_here, suspects(identity().issuer, kid))


def reseal(row: Receipt, actor: str) -> Sealed:
    """A new seal of the same file, dated now, that names the one it replaces."""
    checked = verify_one(row)
    if (
        checked.receipt is None
        or not _was_issued_here(checked)
        or not checked.report.has(Code.KEY_COMPROMISED)
    ):
        raise AnchorholdError(f"{row.digest} is not a suspect seal that this archive issued.")
    claims = checked.receipt.fields["claims"]

    def link(replacement: Receipt) -> None:
        if Reseal.objects.filter(replaced=row).exists():
            raise AnchorholdError(f"{row.digest} has been sealed anew already.")
        Reseal.objects.create(replaced=row, replacement=replacement)
        record_action(Action.SEAL_REPLACED, actor, row.digest, replacement=replacement.digest)

    return seal(
        FileFacts(claims["name"], claims["sha256"], claims["size"]),
        actor,
        claims={"replaces": row.digest},
        then=link,
    )


def _was_issued_here(checked: Checked) -> bool:
    entry = checked.inclusion.entry
    return checked.inclusion.is_sound and entry is not None and entry.kind == Kind.SEAL


def _thefts_without_advisory() -> list[str]:
    events = own_events()
    told = {facts["theft"] for facts in events.values() if facts["type"] == EventType.ADVISORY_PUBLISHED}
    return [
        digest
        for digest, facts in events.items()
        if facts["type"] == EventType.COMPROMISE_DECLARED and digest not in told
    ]
