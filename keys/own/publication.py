"""The archive's key history in each public form. All come from the one history, and none needs the signer."""

import logging
from collections.abc import Callable
from functools import partial
from typing import Any

import orjson

from evidence.base.canonical import canonicalize
from evidence.base.encoding import sha256, to_base64url
from evidence.base.times import DAY, iso_time
from evidence.errors import AnchorholdError
from evidence.files.seal import MAX_SIGNED_BYTES
from evidence.key_history.documents import bitseal_authority, cycles_jwks, revocation_list
from evidence.key_history.documents.entries import COMPROMISED
from evidence.key_history.own_keys import as_published
from evidence.key_history.windows import KeyWindow
from groundwork.clock import now_ms
from keys.custody.base import SignerUnavailable
from keys.models import SignedRevocationList
from keys.own.ceremonies import ceremony_records
from keys.own.registry_entry import registry_entry
from keys.own.signer import Signer, own_history, sign_then_store
from keys.store.identity import identity

logger = logging.getLogger(__name__)

Document = dict[str, Any]
_LIST_LIFETIME = 2 * DAY


def published_windows() -> list[KeyWindow]:
    return as_published(own_history(), now_ms())


def signed_revocation_list() -> Document:
    stored = SignedRevocationList.objects.first()
    if stored is None:
        raise AnchorholdError("The revocation list has not been signed yet.")
    return dict(orjson.loads(stored.content))


def ceremonies() -> Document:
    history = own_history()
    stolen = [{"public_key": key.hex(), "since_ms": since} for key, since in history.stolen.items()]
    return {"issuer": identity().issuer, "ceremonies": ceremony_records(), "stolen": stolen}


FORMATS: dict[str, Callable[[], Document]] = {
    "cycles": lambda: cycles_jwks.publish(identity().issuer, published_windows()),
    "bitseal": lambda: bitseal_authority.publish(identity().issuer, published_windows()),
    "registry": lambda: registry_entry(identity().issuer, published_windows()),
    "revocations": signed_revocation_list,
    "ceremonies": ceremonies,
}


def refresh_revocation_list() -> None:
    """Sign it anew if it has news or is half expired. If the signer is down, the last one stays up."""
    stored = SignedRevocationList.objects.first()
    windows = published_windows()
    basis = sha256(canonicalize([windows[0].kid, _revoked(windows)])).hex()
    if stored and stored.basis == basis and abs(now_ms() - stored.signed_ms) < _LIST_LIFETIME // 2:
        return
    try:
        sign_then_store(_sign_list, partial(_store_list, basis))
    except SignerUnavailable as error:
        logger.warning("The revocation list could not be signed anew. %s", error)


def _revoked(windows: list[KeyWindow]) -> list[Document]:
    return revocation_list.revoked_keys(identity().issuer, windows)


def _sign_list(signer: Signer) -> Document:
    times = {
        "generated_at": iso_time(signer.time_ms),
        "expires_at": iso_time(signer.time_ms + _LIST_LIFETIME),
    }
    document: Document = {
        "schema_version": "1.0.0",
        **times,
        "revoked_keys": _revoked(published_windows()),
        "revoked_issuers": [],
    }
    # KMS signs no more than this. A superseded key is still published as revoked in the other documents.
    while len(canonicalize(document)) > MAX_SIGNED_BYTES and signer.held.custody == "kms":
        document["revoked_keys"].remove(
            min(reversed(document["revoked_keys"]), key=lambda key: COMPROMISED in key)
        )
    value = to_base64url(signer.sign(canonicalize(document)))
    return document | {"signature": {"algorithm": "Ed25519", "kid": signer.window.kid, "value": value}}


def _store_list(basis: str, document: Document) -> None:
    SignedRevocationList.objects.update_or_create(
        pk=1, defaults={"content": canonicalize(document), "signed_ms": now_ms(), "basis": basis}
    )
