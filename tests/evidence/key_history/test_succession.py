"""A history that only grows."""

from hypothesis import given, settings
from hypothesis import strategies as st

from evidence.anchor import NO_ANCHOR
from evidence.base.times import DAY, iso_time
from evidence.formats import parse_stored
from evidence.key_history.documents import parse_key_document
from evidence.key_history.facts import Acceptance, Channel, Snapshot
from evidence.key_history.succession import derive
from evidence.keyring import Keyring
from evidence.verdict import judge
from tests.support.samples import (
    ISSUER,
    NEW,
    OLD,
    START,
    STRANGER,
    authority_document,
    bitseal_key,
    envelope,
    jwk,
    key_set,
    registry_entry,
    registry_key,
    revocation_list,
)

KEYS = (OLD, NEW, STRANGER)
STEP = 45 * DAY
TIMES = [START + step * STEP for step in range(12)]
RECEIPTS = {(key, at): parse_stored(envelope(key, at)) for key in KEYS for at in TIMES}


def succession(*seen, accepted=(), channel=Channel.TOKEN):
    """Each is (the time it was fetched, the document). They come from one source."""
    facts, last_look = {}, 0
    for number, (at, document) in enumerate(seen):
        [keys] = parse_key_document(document).statements
        facts[str(number)] = Snapshot(keys, channel, "source", at, last_look)
        last_look = at if keys.lists_keys else last_look
    return derive(facts | {f"accepts {number}": Acceptance(str(number)) for number in accepted})


def owners(history, at):
    return {
        key for key in KEYS if judge(RECEIPTS[key, at], history, NO_ANCHOR, TIMES[-1]).verdict == "authentic"
    }


times, kids, keys = st.sampled_from(TIMES), st.sampled_from("abcd"), st.sampled_from(KEYS)
channels = st.sampled_from([Channel.BY_HAND, Channel.URL, Channel.TOKEN])
maybe = st.none() | times
jwks = st.builds(lambda key, kid, start, end: jwk(key, start, end, kid=kid), keys, kids, times, maybe)
statuses = st.sampled_from(["active", "active", "deprecated", "revoked"])
registry_keys = st.builds(
    lambda key, kid, start, status, dates: registry_key(key, start, status, *dates) | {"kid": kid},
    *(keys, kids, times, statuses, st.just(()) | st.tuples(maybe) | st.tuples(maybe, maybe, maybe)),
)
dates = maybe.map(lambda at: at and iso_time(at))
bitseal_keys = st.builds(bitseal_key, keys, key_id=kids, effective_from=dates, effective_until=dates)
documents = st.one_of(
    st.lists(jwks, max_size=3).map(lambda entries: key_set(*entries)),
    st.lists(registry_keys, max_size=3).map(lambda entries: registry_entry(*entries)),
    st.lists(bitseal_keys, min_size=1, max_size=3).map(lambda entries: authority_document(*entries)),
    st.builds(
        revocation_list, st.none() | kids, times, st.sampled_from(["key_compromise", "policy_violation"])
    ),
)


@settings(max_examples=400)
@given(st.lists(st.tuples(times, documents), min_size=2, max_size=6), channels)
def test_no_sequence_of_documents_gives_a_key_an_era_that_we_saw_another_own(fetches, channel):
    fetches.sort(key=lambda fetch: fetch[0])
    first_seen_owning = {}
    for count, (now, document) in enumerate(fetches, start=1):
        history = succession(*fetches[:count], channel=channel).history
        for at, allowed in first_seen_owning.items():
            assert owners(history, at) <= allowed
        if history and b"revoked_" not in document[:12]:
            for at in TIMES:
                if at < now and owners(history, at):
                    first_seen_owning.setdefault(
                        at,
                        {
                            key
                            for key in KEYS
                            for window in history.windows
                            if window.public_key == key.public_key and window.covers(at)
                        },
                    )


@settings(max_examples=200)
@given(st.lists(st.tuples(times, documents), min_size=2, max_size=5), st.sets(st.integers(0, 4)))
def test_a_theft_is_never_forgotten_whatever_is_accepted(fetches, accepted):
    stolen = set()
    for count in range(1, len(fetches) + 1):
        if history := succession(*fetches[:count], accepted=accepted).history:
            now_stolen = {key for key in KEYS if history.compromised_since(key.public_key) is not None}
            assert stolen <= now_stolen
            stolen = now_stolen


def entry(*arguments, **dates):
    return registry_entry(registry_key(OLD, TIMES[0], *arguments, **dates))


def test_deprecated_may_return_to_active_but_the_gap_stays_with_whoever_held_it():
    retired = registry_entry(registry_key(OLD, TIMES[0], "deprecated", TIMES[1]), registry_key(NEW, TIMES[1]))
    soon = succession((TIMES[2], retired), (TIMES[2], entry()))
    assert (soon.outcomes["1"].held, OLD in owners(soon.history, TIMES[5])) == ((), True)
    late = succession((TIMES[6], retired), (TIMES[6], entry()))
    assert [owners(late.history, at) for at in (TIMES[5], TIMES[7])] == [{NEW}, {OLD, NEW}]


def test_revoked_never_returns_even_if_accepted_but_its_bytes_may_under_a_new_kid():
    routine = (TIMES[4], entry("revoked", TIMES[1], TIMES[3]))
    history = succession(routine, (TIMES[5], entry()), accepted={1}).history
    assert [owners(history, at) for at in (TIMES[0], TIMES[6])] == [{OLD}, set()]
    renamed = registry_entry(registry_key(OLD, TIMES[5]) | {"kid": "again"})
    assert owners(succession(routine, (TIMES[5], renamed)).history, TIMES[6]) == {OLD}


def test_an_earlier_deprecation_date_still_makes_a_revocation_routine():
    history = succession(
        (TIMES[2], entry("deprecated", TIMES[1])), (TIMES[4], entry("revoked", revoked=TIMES[3]))
    ).history
    assert owners(history, TIMES[0]) == {OLD}


def test_a_later_deprecation_date_does_not_make_a_theft_routine():
    theft, excuse = entry("revoked", revoked=TIMES[3]), entry("revoked", TIMES[1], TIMES[3])
    assert owners(succession((TIMES[4], theft), (TIMES[5], excuse)).history, TIMES[0]) == set()


def test_accepting_other_bytes_for_a_kid_replaces_the_key():
    seen = [(TIMES[5], key_set(jwk(OLD, TIMES[0]))), (TIMES[6], key_set(jwk(NEW, TIMES[0], kid="old")))]
    assert owners(succession(*seen).history, TIMES[1]) == {OLD}
    assert owners(succession(*seen, accepted={1}).history, TIMES[1]) == {NEW}


@settings(max_examples=200)
@given(st.lists(documents, min_size=2, max_size=4), st.randoms(use_true_random=False))
def test_offline_the_order_of_the_documents_changes_no_verdict(given_together, draw):
    shuffled = draw.sample(given_together, len(given_together))
    first, second = (Keyring(dict(enumerate(each))).history_of(ISSUER) for each in (given_together, shuffled))
    assert [owners(first, at) for at in TIMES] == [owners(second, at) for at in TIMES]
