import pytest

from archive.models import AuditEvent
from archive.receipts.filters import Selection
from archive.records.retention_and_holds import (
    NotAllowed,
    obstacles_to_erasure,
    place_hold,
    release_hold,
    retention_periods,
    set_retention,
)
from tests.support.samples import ISSUER, envelope, envelopes, token
from tests.support.store import confirm, put, row_of

pytestmark = pytest.mark.usefixtures("archive")
LONGEST = 200 * 365


def hold_on(selection):
    return place_hold(selection, "matter", "counsel", "test")[0].pk


@pytest.mark.parametrize("days", [-1, 0, LONGEST + 1])
def test_a_retention_period_out_of_range_is_refused(days):
    with pytest.raises(NotAllowed, match="1 to 73,000 days"):
        set_retention(ISSUER, days, "test")


@pytest.mark.parametrize("days", [1, LONGEST])
def test_a_retention_period_at_either_limit_can_be_set_and_set_again(days):
    for _ in range(2):
        set_retention(ISSUER, days, "test")
    assert retention_periods() == {ISSUER: days}


def test_setting_a_period_counts_only_that_issuers_receipts():
    put(envelope(), token(iss="another"))
    assert set_retention(ISSUER, 1, "test") == 1


@pytest.mark.parametrize(("matter", "owner"), [(" ", "counsel"), ("matter", " ")])
def test_a_hold_needs_a_matter_and_an_owner(matter, owner):
    with pytest.raises(NotAllowed, match="a matter and an owner"):
        place_hold(Selection(), matter, owner, "test")


def test_a_hold_does_not_cover_a_receipt_that_it_never_matched():
    put(*envelopes(2))
    held, free = map(row_of, envelopes(2))
    hold_on(Selection((held.digest,)))
    assert obstacles_to_erasure(free) == []


def test_a_hold_is_released_only_once():
    number = hold_on(Selection())
    release_hold(number, "test", "the case is closed")
    with pytest.raises(NotAllowed, match=f"no hold {number} in force"):
        release_hold(number, "test", "the case is closed")


def test_releasing_a_hold_leaves_another_with_what_has_stopped_matching_it(chain):
    put(envelope())
    standing = hold_on(Selection(anchor="waiting"))
    confirm(chain)
    release_hold(hold_on(Selection()), "test", "the case is closed")
    [obstacle] = obstacles_to_erasure(row_of(envelope()))
    assert f"legal hold {standing}," in obstacle


def test_the_trail_records_periods_and_holds():
    set_retention(ISSUER, 1, "officer")
    hold, _ = place_hold(Selection(), "matter", "counsel", "officer")
    release_hold(hold.pk, "officer", "the case is closed")
    assert list(
        AuditEvent.objects.filter(actor="officer").order_by("pk").values_list("action", "subject")
    ) == [
        ("retention.set", ISSUER),
        ("hold.placed", f"hold {hold.pk}"),
        ("hold.released", f"hold {hold.pk}"),
    ]
