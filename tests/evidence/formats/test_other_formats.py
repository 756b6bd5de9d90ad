"""BitSeal and the trust registry, beyond the sample cases."""

import json
import struct
from io import BytesIO
from pathlib import Path

import pytest

from anchorhold.practice.issuers import bitseal_manifest
from evidence.base.times import DAY, HOUR, iso_time
from evidence.base.typed_times import parse_typed_time
from evidence.errors import Malformed
from evidence.files.digests import CHUNK_BYTES, compare_file, measure_file
from evidence.formats import parse_stored
from tests.evidence.test_verdict import verify
from tests.support.samples import (
    ISSUER,
    KEY_SET,
    NEW,
    OLD,
    ROTATION,
    START,
    STRANGER,
    authority_document,
    bitseal_key,
    envelope,
    ms,
    registry_entry,
    registry_key,
    revocation_list,
    token,
)
from tests.support.store import codes

FILE = b"a" * CHUNK_BYTES + b"b" * CHUNK_BYTES + b"c" * CHUNK_BYTES
AUTHORITY = authority_document(bitseal_key(NEW), bitseal_key(OLD, effective_until=iso_time(ROTATION)))
ENTRY = registry_entry(registry_key(OLD, START, expires=ROTATION), registry_key(NEW, ROTATION))


def manifest(key=NEW, at=ROTATION, **changes):
    return json.dumps(json.loads(bitseal_manifest(key, ISSUER, at, "a.pdf", FILE)) | changes).encode()


def manifest_v1(**changes):
    root = bytes.fromhex(json.loads(manifest())["root_hash"])
    signature = NEW.sign(root + struct.pack("<d", ROTATION // 1000)).hex()
    return manifest(
        **{"seal_mode": "merkle-blake3-64k-v1", "timestamp_utc": ROTATION / 1000, "signature": signature}
        | changes
    )


@pytest.mark.parametrize("document", [KEY_SET, AUTHORITY, ENTRY], ids=["cycles", "bitseal", "registry"])
@pytest.mark.parametrize(
    "make",
    [envelope, manifest, lambda key, at: token(key, issued_at_ms=at)],
    ids=["cycles", "bitseal", "jws"],
)
def test_any_document_serves_any_format_to_the_millisecond(document, make):
    signings = [(OLD, ROTATION - 1), (NEW, ROTATION), (OLD, ROTATION), (NEW, ROTATION - 1)]
    verdicts = [verify(make(key, at), document).verdict for key, at in signings]
    assert verdicts == ["authentic"] * 2 + ["signer_authority_failed"] * 2


def test_a_manifest_needs_a_history_and_one_of_its_keys():
    assert verify(manifest()).verdict == "signer_resolution_failed"
    assert verify(manifest(STRANGER), AUTHORITY).verdict == "signature_invalid"


@pytest.mark.parametrize(
    "changes",
    [
        {"seal_mode": "v3"},
        {"timestamp_utc": "1e9"},
        {"timestamp_utc": "-5"},
        {"root_hash": "00"},
        {"merkle_tree": "x"},
        {"signer": 1},
    ],
)
def test_a_manifest_that_needs_guessing_is_malformed(changes):
    with pytest.raises(Malformed, match=next(iter(changes))):
        parse_stored(manifest(**changes))


def test_leaves_that_do_not_fold_need_no_key_to_fail():
    assert codes(verify(manifest_v1(merkle_tree=[]))) >= {"content_mismatch"}


def test_v1_names_what_it_does_not_sign():
    report = verify(manifest_v1(filename="renamed.pdf"), AUTHORITY)
    assert report.verdict == "authentic"
    assert "filename" in report.findings[0].message


def test_bitseal_windows_chain_in_any_order_and_a_date_is_a_whole_day():
    first, second = (
        bitseal_key(STRANGER, effective_until="2024-01-01"),
        bitseal_key(OLD, effective_until="2025-06-01"),
    )
    for document in (
        authority_document(bitseal_key(NEW), *keys) for keys in ((first, second), (second, first))
    ):
        holders = {
            at: [
                key.kid
                for key in (STRANGER, OLD, NEW)
                if verify(manifest(key, at), document).verdict == "authentic"
            ]
            for at in (START - 1, START, START + DAY, ROTATION + DAY - 1, ROTATION + DAY)
        }
        assert list(holders.values()) == [["stranger"], ["stranger", "old"], ["old"], ["old", "new"], ["new"]]


def test_a_current_bitseal_key_is_clamped_also_by_a_dropped_entry():
    dropped = bitseal_key(OLD, effective_until=iso_time(ROTATION), public_key_pem="garbled")
    document = authority_document(bitseal_key(NEW, effective_from="2020-01-01"), dropped)
    assert codes(verify(manifest(NEW, START), document)) == {
        "outside_window",
        "window_clamped",
        "key_dropped",
    }


def test_a_retired_bitseal_key_without_any_date_has_no_authority():
    assert (
        verify(manifest(OLD), authority_document(bitseal_key(NEW), bitseal_key(OLD))).verdict != "authentic"
    )


@pytest.mark.parametrize(("days", "stolen"), [(90, False), (89.999, True)])
def test_a_revocation_is_routine_only_after_the_full_grace_period(days, stolen):
    key = registry_key(OLD, START, "revoked", deprecated=ROTATION, revoked=ROTATION + int(days * DAY))
    assert ("key_compromised" in codes(verify(envelope(OLD, START), registry_entry(key)))) is stolen


@pytest.mark.parametrize(
    "fault", [{"status": "revoked"}, {"revoked_at": "lately"}, {"status": "paused"}, {"issued_at": None}]
)
def test_a_registry_key_with_an_unclear_state_has_no_authority(fault):
    assert (
        verify(envelope(), registry_entry(registry_key(NEW, START) | fault)).verdict
        == "signer_authority_failed"
    )


@pytest.mark.parametrize(
    ("revocation", "before", "after"),
    [
        (revocation_list("new", ROTATION + DAY, "policy_violation"), set(), {"outside_window"}),
        (revocation_list(None, ROTATION + DAY, "voluntary_withdrawal"), set(), {"outside_window"}),
        (
            revocation_list(None, ROTATION + DAY, "issuer_compromise"),
            {"key_compromised"},
            {"key_compromised"},
        ),
        (revocation_list("new", ROTATION, issuer="someone else"), set(), set()),
    ],
    ids=["key withdrawn", "issuer withdrawn", "issuer compromised", "another issuer"],
)
def test_a_revocation_list(revocation, before, after):
    for documents in ([KEY_SET, revocation], [revocation, ENTRY]):
        assert [codes(verify(envelope(at=at), *documents)) for at in (ROTATION, ROTATION + DAY)] == [
            before,
            after,
        ]


def test_a_revocation_list_alone_is_no_history():
    assert verify(token(), revocation_list("old", START)).verdict == "signer_resolution_failed"


def test_an_issuer_revoked_without_a_date_has_no_authority_until_the_list_gives_one():
    entry = registry_entry(registry_key(NEW, START), status="revoked")
    assert verify(envelope(), entry).verdict == "signer_authority_failed"
    dated = verify(envelope(), entry, revocation_list(None, ROTATION + 2 * DAY, "voluntary_withdrawal"))
    assert (dated.verdict, codes(dated)) == ("authentic", {"issuer_not_active"})


def test_only_the_sealed_file_matches_although_others_share_its_root():
    sealed = parse_stored(manifest()).sealed_file
    others = [FILE + b"c" * CHUNK_BYTES, FILE[:-1] + b"x", FILE + b"\n", b""]
    found = [compare_file(sealed, measure_file(BytesIO(file))).code for file in [FILE, *others]]
    assert found == ["file_matches"] + ["file_mismatch"] * 4


@pytest.mark.parametrize(
    ("receipt", "file", "code", "status"),
    [
        (manifest(), FILE, "file_matches", 0),
        (manifest(), b"x", "file_mismatch", 1),
        (envelope(), FILE, "file_not_sealed", 1),
    ],
    ids=range(3),
)
def test_verify_checks_a_file(cli, receipt, file, code, status):
    for name, content in {"receipt": receipt, "file": file, "keys": KEY_SET}.items():
        Path(name).write_bytes(content)
    called = cli("verify", "receipt", "--keys", "keys", "--file", "file", "--json")
    assert (called.status, called.reports[0]["findings"][0]["code"]) == (status, code)


@pytest.mark.parametrize(
    ("typed", "offset", "says_utc"),
    [
        ("2026-03-04", 0, True),
        (" 2026-03-04 15:00 ", 15 * HOUR, True),
        ("2026-03-04t15:00:00z", 15 * HOUR, False),
        ("2026-03-04 15:00:00 UTC", 15 * HOUR, False),
        ("2026-03-04T15:00+01:00", 14 * HOUR, False),
        ("2026-03-04+01:00", -HOUR, False),
        ("20260304T1500Z", 15 * HOUR, False),
    ],
)
def test_typed_times(typed, offset, says_utc):
    time = parse_typed_time(typed)
    assert (time.ms, "UTC" in (time.note or "")) == (ms("2026-03-04") + offset, says_utc)


@pytest.mark.parametrize(
    ("typed", "message"),
    [
        ("03/04/2026", "day 3 of month 4, or day 4 of month 3"),
        ("3.4.26 10:00", "ambiguous"),
        ("25/04/2026", "year first"),
        ("2026-13-01", "not a time"),
        ("1767225600", "not a time"),
        ("", "not a time"),
    ],
)
def test_a_time_that_needs_guessing_is_refused(typed, message):
    with pytest.raises(Malformed, match=message):
        parse_typed_time(typed)
