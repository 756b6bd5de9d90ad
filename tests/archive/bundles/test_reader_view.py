"""What an export counts, and shows in its index, is what its reader gets."""

import zipfile
from pathlib import Path

import pytest

from archive.attachments.upload import Upload
from archive.models import ReceivedFile
from archive.operations.anchor_pass import anchor_now
from evidence.base.encoding import sha256
from evidence.base.times import DAY, iso_time
from evidence.bundle import layout
from tests.support.bundles import codes_of, table_of
from tests.support.samples import ISSUER, NEW, ROTATION, complete_proof, envelope, envelopes, pending_proof
from tests.support.store import behind_the_back, confirm, put, report_of

pytestmark = [pytest.mark.usefixtures("archive"), pytest.mark.lengthy]
BATCH = envelopes(3)


def ids(*receipts):
    return [f"--id={sha256(receipt).hex()}" for receipt in receipts]


def one_by_one(scope):
    """As batches of an export, so that something can happen between two receipts."""
    last = 0
    while row := scope.filter(pk__gt=last).order_by("pk").first():
        last = row.pk
        yield [row]


@pytest.fixture
def agreed(cli, verify):
    """Exports, and returns the reader's summary once it is shown to be the exporter's too."""

    def call(*options):
        [exported] = cli("export", "--out", "bundle.zip", "--json", *options).reports
        summary = verify("bundle.zip")
        for count in ("receipts", "failing", "unanchored"):
            assert exported[count] == summary[count], count
        with zipfile.ZipFile("bundle.zip") as archive:
            archive.extractall()
        bag = Path(exported["id"])
        assert sum(row["passes"] != "yes" for row in table_of(bag)) == summary["failing"]
        assert "ITS OWN INDEX" not in summary["text"]
        return summary | {"bag": bag}

    return call


@pytest.fixture
def saved_batch(cli, chain):
    """Ingests a file whose own proof is older than the theft of its key."""

    def call(*items):
        Path("batch").write_bytes(b"\n".join(items) + b"\n")
        Path("batch.ots").write_bytes(complete_proof(Path("batch").read_bytes(), chain, ROTATION + 2 * DAY))
        cli("ingest", "batch")
        confirm(chain)
        since = iso_time(ROTATION + 5 * DAY)
        cli("keys", "revoke", NEW.kid, "--issuer", ISSUER, "--compromised-since", since)
        assert report_of(items[0]).is_good

    return call


@pytest.mark.parametrize(
    "items",
    [BATCH, [*BATCH, BATCH[0]], pytest.param(envelopes(1100), marks=pytest.mark.slow)],
    ids=["few", "repeat", "many"],
)
def test_a_batchs_proof_saves_its_receipts_in_a_bundle_that_holds_them_all(saved_batch, agreed, items):
    saved_batch(*items)
    summary = agreed()
    assert summary["good"]
    assert summary["saved_by_carried_headers"] == len(set(items))
    [copy] = summary["bag"].rglob(f"*{layout.AS_GIVEN}")
    assert copy.read_bytes() == Path("batch").read_bytes()


def test_a_batchs_proof_saves_no_other_receipt(saved_batch, agreed):
    saved_batch(*BATCH)
    put(envelope(amount=999))
    assert agreed()["failing"] == 1


def test_part_of_a_batch_fails_and_the_export_says_so(saved_batch, agreed):
    saved_batch(*BATCH)
    summary = agreed(*ids(*BATCH[:2]))
    assert summary["failing"] == 2
    assert not list(summary["bag"].rglob(f"*{layout.AS_GIVEN}"))
    assert all("A further proof is left out" in row["findings"] for row in table_of(summary["bag"]))


def test_each_batch_is_carried_or_left_out_by_itself(cli, chain, saved_batch, agreed):
    other = envelopes(2, first=10)
    Path("other").write_bytes(b"\n".join(other))
    Path("other.ots").write_bytes(complete_proof(Path("other").read_bytes(), chain, ROTATION + 2 * DAY))
    cli("ingest", "other")
    saved_batch(*BATCH)
    summary = agreed(*ids(other[0], *BATCH))
    assert summary["failing"] == 1
    [copy] = summary["bag"].rglob(f"*{layout.AS_GIVEN}")
    assert copy.read_bytes() == Path("batch").read_bytes()


def test_a_proof_of_the_canonical_bytes_is_carried_once_it_is_confirmed(cli, chain, agreed):
    proofs = [complete_proof(BATCH[0], chain, ROTATION + 2 * DAY), pending_proof(BATCH[1], chain)]
    for number, proof in enumerate(proofs):
        Path(f"r{number}").write_bytes(BATCH[number])
        Path(f"r{number}.ots").write_bytes(proof)
        cli("ingest", f"r{number}")
    anchor_now()
    summary = agreed()
    assert summary["unanchored"] == 1
    assert [path.read_bytes() for path in summary["bag"].rglob(f"*{layout.AS_GIVEN}")] == [BATCH[0]]


def test_a_batch_that_holds_anything_but_receipts_stays_out(saved_batch, agreed):
    saved_batch(*BATCH, b'{"confidential": true}')
    summary = agreed()
    assert summary["failing"] == 3
    assert not list(summary["bag"].rglob(f"*{layout.AS_GIVEN}"))


def test_a_batch_stays_out_if_one_of_its_receipts_leaves_the_scope_meanwhile(
    saved_batch, agreed, monkeypatch
):
    def leave(*_):
        sql = "UPDATE {} SET issuer = 'other' WHERE digest = %s"
        behind_the_back("archive_receipt", sql, sha256(BATCH[2]).hex())

    saved_batch(*BATCH)
    monkeypatch.setattr("archive.bundles.export.receipt_batches", one_by_one)
    monkeypatch.setattr("anchorhold.commands.support.terminal.Progress.advance", leave)
    summary = agreed("--issuer", ISSUER)
    assert summary["receipts"] == 2
    assert not list(summary["bag"].rglob(f"*{layout.AS_GIVEN}"))


def test_a_batch_whose_file_is_gone_saves_nothing(saved_batch, agreed):
    saved_batch(*BATCH)
    behind_the_back(ReceivedFile._meta.db_table, "UPDATE {} SET content = %s", b"")
    assert agreed()["failing"] == 3


def test_a_block_that_is_confirmed_during_an_export_changes_no_count(chain, agreed, monkeypatch):
    put(*BATCH)
    with monkeypatch.context() as patch:
        patch.setattr("archive.operations.anchor_pass.confirm_attested", lambda _: None)
        confirm(chain)
    assert report_of(BATCH[0]).anchor.status == "unconfirmed"
    monkeypatch.setattr("archive.bundles.export.receipt_batches", one_by_one)
    monkeypatch.setattr("anchorhold.commands.support.terminal.Progress.advance", lambda *_: anchor_now())
    assert agreed()["unanchored"] == 3
    assert report_of(BATCH[0]).anchor.status == "confirmed"


def test_a_header_with_too_little_work_for_a_receipts_date_fails_it_for_both(chain, agreed, monkeypatch):
    """The practice chain has no floors, so one is put in."""
    put(BATCH[0], envelope(at=ROTATION + 9 * DAY))
    confirm(chain)
    monkeypatch.setattr(
        "evidence.bundle.judging.CarriedHeader.has_work",
        lambda header, _: header.not_before_ms < ROTATION + 5 * DAY,
    )
    assert agreed()["failing"] == 1


def test_changed_bytes_are_counted_as_unanchored(chain, agreed):
    put(BATCH[0])
    confirm(chain)
    behind_the_back("archive_receipt", "UPDATE {} SET content = %s", BATCH[1])
    [row] = table_of(agreed()["bag"])
    assert row["anchor"] == "Not anchored (invalid)"


def test_a_spoiled_attachment_fails_for_both(agreed, file_store):
    for name in ("sound.txt", "spoiled.txt"):
        with Upload(name, None) as uploading:
            uploading.write(b"text")
            attachment = uploading.seal("test")[1]
    path = file_store / attachment.stored_as
    path.write_bytes(path.read_bytes()[:-1] + bytes([path.read_bytes()[-1] ^ 1]))
    summary = agreed()
    assert [codes_of(report) for report in summary["reports"]] == [set(), {"file_mismatch"}]


@pytest.mark.parametrize(
    ("table", "sql", "value"),
    [
        ("archive_receipt", "UPDATE {} SET content = %s", b"junk"),
        ("anchoring_submission", "UPDATE {} SET proof = %s", b"junk"),
        ("anchoring_blockheader", "UPDATE {} SET raw = %s", bytes(80)),
    ],
)
def test_damage_in_the_store_is_counted_as_the_reader_sees_it(chain, agreed, table, sql, value):
    put(BATCH[0])
    confirm(chain)
    behind_the_back(table, sql, value)
    assert agreed()["unanchored"] == 1


def test_a_receipt_that_the_log_has_lost_fails_for_both(chain, agreed):
    put(*BATCH[:2])
    confirm(chain)
    sql = "UPDATE {} SET content = %s, digest = %s WHERE digest = %s"
    behind_the_back("archive_receipt", sql, BATCH[2], sha256(BATCH[2]).hex(), sha256(BATCH[1]).hex())
    assert agreed()["failing"] == 1
