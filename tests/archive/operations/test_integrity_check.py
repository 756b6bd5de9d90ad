"""Whatever is done behind the application's back, Re-verify or the audit says so."""

import pytest
from django.db import connection

from archive.models import AuditEvent
from archive.operations.integrity_check import check_integrity
from archive.verification.reverify import reverify
from evidence.base.canonical import canonicalize
from evidence.base.encoding import sha256
from keys.models import KeyEvent, StoredDocument
from tests.support.samples import ISSUER, NEW, ROTATION, START, STRANGER, envelope, envelopes, jwk, key_set
from tests.support.store import (
    behind_the_back,
    codes,
    confirm,
    delete_receipt,
    import_keys,
    put,
    report_of,
    row_of,
)

pytestmark = pytest.mark.lengthy

RECEIPT, OTHER = envelope(), envelope(amount=1)
ID = sha256(RECEIPT).hex()


@pytest.fixture(autouse=True)
def _anchored(archive, chain):
    """The log holds three key events, RECEIPT at position 3, nine more receipts and an audit event."""
    put(RECEIPT, *envelopes(9))
    reverify(row_of(RECEIPT), "test")
    confirm(chain)


def test_an_untouched_archive_passes(cli):
    put(envelope(amount=99))
    called = cli("audit")
    assert (called.status, called.stderr) == (0, "")
    assert (
        called.text
        == "Checked receipts: 11, log entries: 14, checkpoints: 1. Nothing is damaged or missing.\n"
    )


@pytest.mark.cannot("Someone who can write", "Change a receipt, a key event or the signed log")
@pytest.mark.parametrize(
    "content", [RECEIPT.replace(b"1250", b"9250"), RECEIPT + b" ", OTHER, b"", b"\xff"], ids=range(5)
)
def test_changed_bytes_are_never_authentic_or_served(cli, content):
    behind_the_back("archive_receipt", "UPDATE {} SET content = %s WHERE digest = %s", content, ID)
    called = cli("reverify", ID, "--json")
    [report] = called.reports
    assert (called.status, report["verdict"], report["anchor"]["status"]) == (
        1,
        "signature_invalid",
        "invalid",
    )
    assert report["findings"][0]["code"] == "stored_bytes_changed"
    assert cli("audit").text.startswith(f"Receipt {ID} was changed")
    assert (cli("get", ID).status, cli("get", ID).stdout) == (1, b"")


def test_text_put_in_place_of_bytes_is_reported(cli):
    behind_the_back("archive_receipt", "UPDATE {} SET content = 'edited by hand' WHERE digest = %s", ID)
    assert cli("reverify", ID).status == cli("audit").status == 1


def test_a_receipt_replaced_together_with_its_id_is_not_in_the_log(cli):
    planted = envelope(amount=777)
    sql = "UPDATE {} SET content = %s, digest = %s WHERE digest = %s"
    behind_the_back("archive_receipt", sql, planted, sha256(planted).hex(), ID)
    assert not report_of(planted).is_good
    assert "log_damaged" in codes(report_of(planted))
    assert list(check_integrity()) == [
        f"Receipt {sha256(planted).hex()} is stored, but has no entry in the log.",
        f"Receipt {ID} is missing from the store. It is entry 3 of the log.",
    ]


def test_a_deleted_receipt_is_named(cli):
    delete_receipt(RECEIPT)
    assert list(check_integrity()) == [f"Receipt {ID} is missing from the store. It is entry 3 of the log."]
    called = cli("reverify", ID)
    assert called.status == 1
    assert "was deleted from the store" in called.stderr


def test_a_receipt_deleted_before_it_was_sequenced_is_named():
    put(envelope(amount=99))
    delete_receipt(envelope(amount=99))
    [problem] = check_integrity()
    assert "missing from the store. It is queued" in problem


@pytest.mark.cannot("Someone who can write", "Change a receipt, a key event or the signed log")
@pytest.mark.parametrize(
    ("damage", "named", "seen_by_reverify"),
    [
        (("anchoring_logentry", "DELETE FROM {} WHERE position = 3"), "Entry 3 is missing", True),
        (
            ("anchoring_logentry", "DELETE FROM {} WHERE position > 11"),
            "Entries 12 to 13 are missing from the end",
            False,
        ),
        (
            ("anchoring_logentry", "UPDATE {} SET salt = digest WHERE position = 3"),
            "Log entry 3 was changed",
            True,
        ),
        (
            ("anchoring_logentry", "UPDATE {} SET kind = 2 WHERE position = 3"),
            "Log entry 3 was changed",
            True,
        ),
        (
            ("anchoring_logentry", "UPDATE {} SET kind = 999 WHERE position = 3"),
            "Log entry 3 was changed",
            True,
        ),
        (
            ("anchoring_logentry", "UPDATE {} SET leaf_hash = digest WHERE position = 2"),
            "Checkpoint 14 does not",
            True,
        ),
        (("anchoring_treenode", "DELETE FROM {} WHERE place = 1"), "hash of entries 0 to 1 is missing", True),
        (
            ("anchoring_treenode", "UPDATE {} SET hash = %s WHERE place = 11", bytes(32)),
            "entries 4 to 7",
            True,
        ),
        (("anchoring_checkpoint", "UPDATE {} SET root = %s", bytes(32)), "Checkpoint 14 does not hold", True),
        (("anchoring_checkpoint", "UPDATE {} SET note = root"), "Checkpoint 14 does not hold", True),
        (("anchoring_submission", "UPDATE {} SET proof = %s", b"\x08"), "anchor of Checkpoint 14", True),
        (("anchoring_blockheader", "UPDATE {} SET raw = %s", bytes(80)), "anchor of Checkpoint 14", True),
        (("anchoring_blockheader", "DELETE FROM {}"), "anchor of Checkpoint 14", True),
        (
            ("archive_receipt", "UPDATE {} SET issuer = 'x' WHERE digest = %s", ID),
            "stored issuer does not",
            False,
        ),
        (("archive_auditevent", "UPDATE {} SET actor = 'x'"), "stored actor does not", False),
        (
            ("archive_currentverdict", "UPDATE {} SET verdict = 'binding_only'"),
            "lists show another result",
            False,
        ),
        (("archive_currentverdict", "UPDATE {} SET anchor_height = 0"), "lists show another result", False),
        (("archive_auditevent", "DELETE FROM {}"), "Audit event", False),
        (("keys_storeddocument", "UPDATE {} SET content = %s", key_set(jwk(NEW, 0))), "key document", True),
        (("keys_keyevent", "DELETE FROM {} WHERE issuer = %s", ISSUER), "Key event", True),
        (
            ("keys_keyevent", "UPDATE {} SET content = %s WHERE type = 'key_created'", b"{}"),
            "was changed",
            True,
        ),
        (
            ("keys_keyevent", "UPDATE {} SET content = %s WHERE type = 'archive_created'", b"["),
            "was changed",
            False,
        ),
    ],
    ids=lambda value: " ".join(value[:2]) if isinstance(value, tuple) else "",
)
def test_damage_is_named(cli, damage, named, seen_by_reverify):
    behind_the_back(*damage)
    called = cli("audit")
    assert called.status == 1
    assert named in called.text
    if seen_by_reverify:
        assert cli("reverify", ID).status == 1


def test_a_planted_key_snapshot_authorizes_nothing():
    document = key_set(jwk(STRANGER, 0))
    facts = {"type": "snapshot", "issuer": ISSUER, "document": sha256(document).hex(), "known_until_ms": 0}
    content = canonicalize(facts)
    StoredDocument.objects.create(digest=facts["document"], content=document)
    KeyEvent.objects.create(issuer=ISSUER, type="snapshot", digest=sha256(content).hex(), content=content)
    assert put(envelope(STRANGER, START))[0].report.verdict == "signer_resolution_failed"
    assert "has no entry in the log" in next(check_integrity())


@pytest.mark.cannot("Someone who can write", "Change a receipt, a key event or the signed log")
@pytest.mark.parametrize(
    "sql",
    [
        "DELETE FROM {}",
        *(
            f"UPDATE {{}} SET {change}"
            for change in ("issuer = 'x'", "type = 'key_created'", "type = 'document_seen'")
        ),
    ],
)
def test_hiding_the_news_of_a_theft_does_not_make_receipts_authentic_again(sql):
    import_keys(key_set(jwk(NEW, ROTATION, anchorhold_compromised_ms=ROTATION)), ISSUER)
    behind_the_back("keys_keyevent", f"{sql} WHERE id = %s", KeyEvent.objects.latest("pk").pk)
    assert report_of(RECEIPT).verdict == "signer_resolution_failed"


def test_a_good_copy_of_a_damaged_receipt_is_not_acknowledged():
    behind_the_back("archive_receipt", "UPDATE {} SET content = %s WHERE digest = %s", b"{}", ID)
    [outcome] = put(RECEIPT)
    assert outcome.is_refused
    assert "Keep yours" in outcome.report.findings[0].message


def test_a_damaged_proof_does_not_hide_a_later_intact_one(chain):
    behind_the_back("anchoring_submission", "UPDATE {} SET proof = %s", b"\x08")
    put(envelope(amount=99))
    confirm(chain)
    assert report_of(RECEIPT).anchor.height == 7
    assert "anchor of Checkpoint 14" in next(check_integrity())


@pytest.mark.parametrize("column", ["size", "received_at"])
def test_a_column_of_the_wrong_type_is_named(cli, column):
    if connection.vendor != "sqlite":
        pytest.skip("only SQLite lets any value into any column")
    behind_the_back("archive_receipt", f"UPDATE {{}} SET {column} = 'x' WHERE digest = %s", ID)
    assert f"stored {column} does not match" in cli("audit").text
    assert cli("reverify", "--all").status == 0


def test_reverifying_everything_records_who_asked_and_only_what_changed(cli):
    history = row_of(OTHER).verifications
    before = history.count()
    behind_the_back("archive_receipt", "UPDATE {} SET content = %s WHERE digest = %s", OTHER, ID)
    assert cli("reverify", "--all").status == 1
    assert history.count() == before
    assert "command line" in AuditEvent.objects.get(action="archive.reverified").actor
    assert row_of(RECEIPT).current.verdict == "signature_invalid"
