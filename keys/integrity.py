from collections.abc import Iterator

from evidence.base.encoding import sha256
from evidence.errors import AnchorholdError
from evidence.key_history.ceremony import check_chain
from groundwork.db.bulk import pages
from keys.custody.base import SignerUnavailable
from keys.custody.local import load_private_key
from keys.encryption_keysets import missing_keyset_secrets
from keys.histories import history_from
from keys.models import KeyEvent, PrivateKey, StoredDocument
from keys.own.ceremonies import ceremony_records
from keys.own.signer import current_signer
from keys.store.events import events_of
from keys.store.identity import identity


def check_keys() -> Iterator[str]:
    """Every history can still be derived from intact documents, and the archive can still sign."""
    issuers = {event.issuer for page in pages(KeyEvent.objects.only("issuer")) for event in page}
    for issuer in sorted(issuers):
        try:
            history_from(events_of(issuer))
        except AnchorholdError as error:
            yield f"The key history of {issuer} cannot be derived. {error}"
    for page in pages(StoredDocument.objects.all(), size=20):
        yield from (
            f"The key document {row.digest} was changed."
            for row in page
            if sha256(row.content).hex() != row.digest
        )
    for events in pages(KeyEvent.objects.exclude(document="")):
        named = {event.document for event in events}
        stored = StoredDocument.objects.filter(digest__in=named).values_list("digest", flat=True)
        yield from (f"The key document {digest} is missing." for digest in sorted(named.difference(stored)))
    yield from missing_keyset_secrets()
    try:
        check_chain(identity().issuer, ceremony_records(), {})
        current_signer().sign(b"audit")
    except AnchorholdError as error:
        yield str(error)


def missing_secrets() -> Iterator[str]:
    """Those that lie outside the database."""
    yield from missing_keyset_secrets()
    if key := PrivateKey.objects.first():
        try:
            load_private_key(key.handle)
        except SignerUnavailable as error:
            yield str(error)
