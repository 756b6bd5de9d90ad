"""Only whoever may seal can add a version to a sealed document."""

import pytest
from django.test import Client

from archive.access.tokens import Scope, create_token
from archive.attachments.upload import NotYourDocument, Upload
from archive.models import Attachment
from evidence.base.encoding import sha256
from tests.archive.attachments.test_attachments import keep, stored_files
from tests.support.samples import envelope
from tests.support.store import put, row_of

pytestmark = pytest.mark.usefixtures("archive")


def attach(receipt, document, *scopes):
    put(receipt)
    secret = create_token(sha256(receipt).hex(), "test", scopes)
    address = f"/api/v1/receipts/{sha256(receipt).hex()}/attachment?name=a.txt&document={document}"
    return Client(headers={"Authorization": f"Bearer {secret}"}).generic("POST", address, b"other terms")


@pytest.mark.cannot("A holder of a token", "Add a version")
def test_an_ingest_token_cannot_add_a_version_to_a_sealed_document(file_store):
    keep(b"terms", "contract")
    reply = attach(envelope(), "contract", Scope.INGEST)
    assert reply.status_code == 403
    assert "scope 'seal'" in reply.json()["detail"]
    assert Attachment.objects.count() == len(stored_files(file_store)) == 1


def test_a_token_that_may_seal_can():
    keep(b"terms", "contract")
    assert attach(envelope(), "contract", Scope.INGEST, Scope.SEAL).json()["version"] == 2


def test_an_ingest_token_adds_versions_until_one_is_sealed():
    assert attach(envelope(amount=1), "report", Scope.INGEST).json()["version"] == 1
    assert attach(envelope(amount=2), "report", Scope.INGEST).json()["version"] == 2
    keep(b"final", "report")
    assert attach(envelope(amount=3), "report", Scope.INGEST).status_code == 403


def test_a_document_that_is_sealed_during_the_upload_is_refused_too():
    put(envelope())
    with Upload("a.txt", "contract") as upload:
        upload.write(b"other terms")
        keep(b"terms", "contract")
        with pytest.raises(NotYourDocument):
            upload.attach(row_of(envelope()), "test", may_seal=False)
