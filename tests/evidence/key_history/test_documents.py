"""Key documents that cannot be read, and entries that cannot be used."""

import json

import pytest

from evidence.base.limits import MAX_KEY_DOCUMENT_BYTES
from evidence.errors import Malformed
from evidence.key_history.documents import parse_key_document
from tests.support.samples import KEY_SET, NEW, jwk, key_set


@pytest.mark.parametrize(
    ("document", "cause"),
    [
        (KEY_SET.ljust(MAX_KEY_DOCUMENT_BYTES + 1), "larger than the limit"),
        (key_set(jwk(NEW, 0, d="A" * 43)), "private key"),
        (b"%PDF-1.7\n", "looks like"),
        (b"[]", "not a key document that we know"),
        (json.dumps({"historical_keys": "none"}).encode(), "must be a list"),
        (json.dumps({"public_keys": []}).encode(), "needs an issuer_id"),
        (json.dumps({"issuer_id": 5, "public_keys": []}).encode(), "needs an issuer_id"),
        (json.dumps({"issuer_id": "a", "public_keys": 5}).encode(), "needs an issuer_id"),
        (json.dumps({"revoked_keys": [{"issuer_id": "a"}]}).encode(), "must give its issuer_id and kid"),
        (json.dumps({"revoked_issuers": 5}).encode(), "must give its issuer_id"),
        (json.dumps({"anchorhold_issuer": 5, "keys": []}).encode(), "must be text"),
    ],
    ids=range(11),
)
def test_the_cause_is_named(document, cause):
    with pytest.raises(Malformed, match=cause):
        parse_key_document(document)


def test_a_document_at_the_limit_is_read():
    assert (
        parse_key_document(KEY_SET.ljust(MAX_KEY_DOCUMENT_BYTES)).statements
        == parse_key_document(KEY_SET).statements
    )
