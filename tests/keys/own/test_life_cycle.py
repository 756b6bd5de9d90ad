"""Any sequence of rotating, rolling back, revoking and sealing, under a clock that may step back."""

import json
from contextlib import suppress
from itertools import pairwise

import pytest
from django.db import transaction
from hypothesis import settings
from hypothesis import strategies as st
from hypothesis.stateful import RuleBasedStateMachine, invariant, rule, run_state_machine_as_test

from archive.ingest.seal import seal
from evidence.anchor import NO_ANCHOR
from evidence.base.times import DAY, HOUR
from evidence.files.seal import FileFacts
from evidence.formats import parse_stored
from evidence.keyring import Keyring
from evidence.verdict import judge
from groundwork.clock import now_ms
from keys.issuers.decisions import NotPossible
from keys.own.destruction import destroy_due
from keys.own.emergency import own_compromise, revoke_own
from keys.own.publication import FORMATS
from keys.own.rotation import Plan, propose
from keys.own.signer import own_history

pytestmark = pytest.mark.lengthy


def test_no_sequence_overlaps_windows_loses_a_seal_or_hands_out_time(empty_archive, clock):
    class LifeCycle(RuleBasedStateMachine):
        def __init__(self):
            super().__init__()
            self.savepoint, clock.offset_ms = transaction.savepoint(), 0
            self.seals, self.stolen, self.seen = [], set(), {}

        def teardown(self):
            transaction.savepoint_rollback(self.savepoint)

        def pick(self, number):
            windows = own_history().windows
            return windows[number % len(windows)]

        @rule(step=st.sampled_from([-DAY, -HOUR, HOUR, 10 * DAY, 100 * DAY]))
        def move_the_clock(self, step):
            clock.offset_ms += step
            destroy_due()

        @rule()
        def seal(self):
            sealed = seal(FileFacts("a", "00" * 32, len(self.seals)), "test")
            assert sealed.report.verdict == "authentic"
            self.seals.append((parse_stored(sealed.token.encode()), sealed.report.public_key))

        @rule()
        def rotate(self):
            before = now_ms()
            assert propose(Plan(), "test").facts["start_ms"] >= before

        @rule(number=st.integers(0, 9))
        def roll_back(self, number):
            with suppress(NotPossible):
                propose(Plan(back_to=self.pick(number).kid), "test")

        @rule(number=st.integers(0, 9), ago=st.sampled_from([0, HOUR, 50 * DAY]))
        def revoke(self, number, ago):
            window = self.pick(number)
            revoke_own(own_compromise(window.kid, now_ms() - ago, "test"), "test")
            self.stolen.add(window.public_key)

        @invariant()
        def windows_follow_one_another_and_never_grow(self):
            windows = own_history().windows
            assert all(
                first.start_ms < first.end_ms == second.start_ms for first, second in pairwise(windows)
            )
            assert windows[-1].public_key not in self.stolen
            assert len({window.kid for window in windows}) == len(windows)
            for window in windows:
                earlier = self.seen.get(window.kid, window)
                assert (earlier.start_ms, earlier.public_key) == (window.start_ms, window.public_key)
                assert earlier.end_ms in (None, window.end_ms)
                self.seen[window.kid] = window

        @invariant()
        def every_document_keeps_honest_seals_and_adds_no_time(self):
            for name in ("cycles", "bitseal", "registry"):
                documents = {each: json.dumps(FORMATS[each]()).encode() for each in (name, "revocations")}
                history = Keyring(documents).history_of(empty_archive.issuer)
                for receipt, key in self.seals:
                    assert (judge(receipt, history, NO_ANCHOR, now_ms()).verdict == "authentic") is (
                        key not in self.stolen
                    )
                for published in history.windows:
                    held = self.seen.get(published.kid) or own_history().windows[-1]
                    assert published.start_ms >= held.start_ms
                    assert held.end_ms is None or published.end_ms <= held.end_ms

    run_state_machine_as_test(LifeCycle, settings=settings(max_examples=15, stateful_step_count=14))
