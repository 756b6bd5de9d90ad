from collections.abc import Iterator

from evidence.errors import AnchorholdError
from groundwork.batches import pages
from keys.events import events_of
from keys.histories import history_from
from keys.models import KeyEvent
from keys.own import current_signer


def audit_keys() -> Iterator[str]:
    """Every history can still be derived from intact documents, and the archive can still sign."""
    issuers = {event.issuer for page in pages(KeyEvent.objects.only("issuer")) for event in page}
    for issuer in sorted(issuers):
        try:
            history_from(events_of(issuer))
        except AnchorholdError as error:
            yield f"The key history of {issuer} cannot be derived. {error}"
    try:
        current_signer().sign(b"audit")
    except AnchorholdError as error:
        yield str(error)
