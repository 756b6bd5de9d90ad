"""What a change spares must come out the same under the new history."""

from dataclasses import replace

import pytest
from hypothesis import given, settings
from hypothesis import strategies as st

from archive.findings.reasons import reason_of
from archive.verification.reach import UNDER_A_KNOWN_KEY
from evidence.base.times import DAY
from evidence.formats import parse_stored
from evidence.key_history.reach import reach_of_change
from evidence.key_history.spans import DAWN, NEVER
from evidence.key_history.windows import KeyHistory, KeyStatus
from evidence.verdict import judge
from tests.evidence.key_history.test_looks import block_at
from tests.evidence.key_history.test_succession import (
    KEYS,
    RECEIPTS,
    TIMES,
    channels,
    documents,
    succession,
    times,
)
from tests.support.samples import NEW, OLD, ROTATION, START, STRANGER, token

SIGNED_BY = {
    key: [
        *(RECEIPTS[key, at] for at in TIMES[::2]),
        *(parse_stored(token(key, {"kid": kid}, iat=at // 1000)) for kid in "abcd" for at in TIMES[1::4]),
    ]
    for key in KEYS
}
ROTATING = KeyHistory((STRANGER.window(0, START), OLD.window(START)))


def listed(receipt, history, now):
    report = judge(receipt, history, block_at(now), now)
    return (
        report.verdict,
        report.kid,
        {finding.code for finding in report.findings},
        reason_of(report, history),
    )


def assert_spared_alike(before, after, now):
    if (reach := reach_of_change(before, after, now)) is None:
        return
    signers = {
        window.public_key for window in before.windows if set(window.kids) & reach.spared_before.keys()
    }
    for receipt in (each for key in KEYS if key.public_key in signers for each in SIGNED_BY[key]):
        verdict, kid, _, reason = was = listed(receipt, before, now)
        is_old = verdict == "authentic" and receipt.issued_at_ms < reach.spared_before.get(kid, DAWN)
        if is_old or (reason in UNDER_A_KNOWN_KEY and kid in reach.untouched_kids):
            assert listed(receipt, after, now) == was


@pytest.mark.lengthy
@settings(max_examples=150)
@given(st.lists(st.tuples(times, documents), min_size=2, max_size=4), channels)
def test_a_document_changes_no_result_that_it_spares(fetches, channel):
    fetches.sort(key=lambda fetch: fetch[0])
    before, after = (succession(*some, channel=channel).history for some in (fetches[:-1], fetches))
    assert_spared_alike(before, after, fetches[-1][0])


maybe = st.none() | times
windows = st.builds(
    lambda key, kids, start, end: replace(key.window(start, end), kid=kids[0], former_kids=tuple(kids[1:])),
    *(
        st.sampled_from(KEYS),
        st.lists(st.sampled_from("abcd"), min_size=1, max_size=2, unique=True),
        times,
        maybe,
    ),
)
changes = st.fixed_dictionaries(
    {},
    optional=dict.fromkeys(
        ("expires_ms", "deprecated_ms", "revoked_ms", "withdrawn_ms", "compromised_ms"), maybe
    )
    | {"status": st.sampled_from(KeyStatus)},
)


@pytest.mark.lengthy
@settings(max_examples=150)
@given(
    st.lists(windows, min_size=1, max_size=4), changes, st.lists(windows, max_size=1), st.booleans(), times
)
def test_a_change_to_one_window_changes_no_result_that_it_spares(old, change, added, is_held, now):
    new = (replace(old[0], **change), *old[1:])
    after = KeyHistory(new, held=tuple(added)) if is_held else KeyHistory((*new, *added))
    assert_spared_alike(KeyHistory(tuple(old)), after, now)


@pytest.mark.parametrize(("days_later", "old_key"), [(1, {"old": ROTATION}), (7, {})])
def test_a_rotation_spares_the_old_keys_past_unless_an_anchor_could_be_late(days_later, old_key):
    after = KeyHistory((ROTATING.windows[0], OLD.window(START, ROTATION), NEW.window(ROTATION)))
    reach = reach_of_change(ROTATING, after, ROTATION + days_later * DAY)
    assert reach.spared_before == {"stranger": NEVER} | old_key


def test_a_theft_spares_only_the_other_keys():
    after = replace(ROTATING, stolen={OLD.public_key: ROTATION})
    assert reach_of_change(ROTATING, after, ROTATION).spared_before == {"stranger": NEVER}


@pytest.mark.parametrize(
    "change",
    [
        {"allows_overlap": True},
        {"but_for_retractions": ROTATING},
        {"notes": ("a note",)},
        {"observations": "other looks"},
        {"held": (replace(NEW.window(START), takes_any_kid=True),)},
    ],
    ids=lambda change: next(iter(change)),
)
def test_what_bears_on_all_keys_spares_none(change):
    assert reach_of_change(ROTATING, replace(ROTATING, **change), ROTATION) is None
    assert reach_of_change(None, ROTATING, ROTATION) is None
