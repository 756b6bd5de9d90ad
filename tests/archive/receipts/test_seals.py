from io import BytesIO

import pytest

from anchorhold.practice.issuers import bitseal_manifest
from archive.ingest.seal import measure, seal
from archive.receipts.filters import Selection
from archive.receipts.seals import seals_of, seals_with_sha256
from evidence.base.encoding import sha256
from evidence.files.digests import CHUNK_BYTES, fold_blake3, measure_file
from tests.support.samples import ISSUER, NEW, ROTATION, token
from tests.support.store import behind_the_back, put, row_of

pytestmark = pytest.mark.usefixtures("archive")

FILE = bytes(CHUNK_BYTES) * 2 + b"c" * CHUNK_BYTES
DIGEST, MEASURED = sha256(FILE).hex(), measure_file(BytesIO(FILE))


def sealed(name, file=FILE):
    return row_of(seal(measure(name, BytesIO(file)), "test").token.encode())


def test_the_seals_of_a_file_are_found_oldest_first_and_nothing_that_only_names_its_hash():
    ours = [sealed("contract.pdf"), sealed("renamed.pdf")]
    sealed("contract.pdf", b"another")
    manifest, _ = put(bitseal_manifest(NEW, ISSUER, ROTATION, "contract.pdf", FILE), token(jti=DIGEST))
    assert [row.digest for row in seals_of(MEASURED)] == [manifest.report.id, *(row.digest for row in ours)]
    assert seals_with_sha256(f" {DIGEST.upper()} ") == ours
    assert list(Selection(document=DIGEST).receipts().order_by("pk")) == ours
    assert seals_with_sha256(fold_blake3(MEASURED.blake3_leaves).hex()) == []


def test_a_file_that_only_shares_the_root_of_a_bitseal_tree_is_not_sealed():
    put(bitseal_manifest(NEW, ISSUER, ROTATION, "contract.pdf", FILE))
    longer = measure_file(BytesIO(FILE + FILE[-CHUNK_BYTES:]))
    assert fold_blake3(longer.blake3_leaves) == fold_blake3(MEASURED.blake3_leaves)
    assert seals_of(longer) == []


def test_a_damaged_seal_is_still_named():
    row = sealed("contract.pdf")
    behind_the_back("archive_receipt", "UPDATE {} SET content = %s", b"garbled")
    assert seals_of(MEASURED) == seals_with_sha256(DIGEST) == [row]


def test_a_trace_is_matched_exactly_and_stays_out_of_the_trail():
    put(wanted := token(trace_id="order-7"), token(trace_id="order-77"), token(note="order-7"))
    assert list(Selection(trace="order-7").receipts()) == [row_of(wanted)]
    both = Selection(trace="order-7", document=DIGEST)
    assert [text in both.in_words() for text in ("order-7", DIGEST)] == [True, True]
    assert [text in both.for_the_trail() for text in ("order-7", DIGEST)] == [False, False]
