"""A chain of ceremony records that is properly signed, and wrong in one thing."""

import pytest

from evidence.errors import Malformed, ProofError
from evidence.key_history.ceremony import (
    NamedKey,
    check_chain,
    check_published_chain,
    make_record,
    statement_digest,
)
from tests.support.samples import ISSUER, NEW, OLD, ROTATION, START, STRANGER


def named(key):
    return NamedKey(key.kid, key.public_key).to_json()


def chain(first=None, second=None):
    founding = {
        "issuer": ISSUER,
        "incoming": named(OLD),
        "outgoing": None,
        "previous": None,
        "time_ms": START,
    }
    record = make_record(founding | (first or {}), [(OLD.kid, OLD.sign)])
    handover = founding | {"incoming": named(NEW), "outgoing": named(OLD), "outgoing_state": "sound"}
    handover |= {"previous": statement_digest(record), "time_ms": ROTATION}
    return [record, make_record(handover | (second or {}), [(key.kid, key.sign) for key in (OLD, NEW)])]


@pytest.mark.parametrize(
    ("records", "cause"),
    [
        ([], "no ceremony record"),
        ([{"payload": "!", "signatures": []}], "cannot be read"),
        ([*chain(), {}], "record 3 cannot be read"),
        (chain({"issuer": "another"}), "another archive"),
        (chain({"incoming": named(OLD) | {"fingerprint": named(STRANGER)["fingerprint"]}}), "misstates"),
        (chain({"time_ms": 1.5}), "misstates"),
        (chain({"outgoing": named(STRANGER)}), "before it are missing"),
        (chain({"previous": "00" * 32}), "before it are missing"),
        (chain(second={"previous": "00" * 32}), "does not follow"),
        (chain(second={"outgoing": named(STRANGER)}), "does not follow"),
        (chain(second={"time_ms": START}), "does not follow"),
    ],
    ids=range(11),
)
def test_the_fault_is_named(records, cause):
    with pytest.raises(ProofError, match=cause):
        check_chain(ISSUER, records, {})


@pytest.mark.parametrize(("stolen_since", "is_gap"), [(ROTATION, True), (ROTATION + 1, False)])
def test_a_key_that_was_stolen_by_the_handover_vouches_for_nothing(stolen_since, is_gap):
    assert bool(check_chain(ISSUER, chain(), {OLD.public_key: stolen_since})[1].gap) == is_gap


def test_a_signature_counts_only_under_its_own_header():
    records = chain()
    first, second = records[1]["signatures"]
    first["protected"], second["protected"] = second["protected"], first["protected"]
    with pytest.raises(ProofError, match="did not sign"):
        check_chain(ISSUER, records, {})


def test_a_statement_too_long_for_every_custodian_to_sign_is_refused():
    with pytest.raises(Malformed, match="too long"):
        chain({"reason": "x" * 5000})


def test_another_file_is_not_taken_for_ceremony_records():
    with pytest.raises(Malformed, match="not a file of ceremony records"):
        check_published_chain(b'{"keys": []}')


@pytest.mark.parametrize("state", ["lost", "stolen"])
def test_a_handover_that_says_its_key_was_lost_or_stolen_is_a_gap(state):
    assert state in check_chain(ISSUER, chain(second={"outgoing_state": state}), {})[1].gap
