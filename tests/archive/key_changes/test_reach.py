"""A key change verifies only the receipts that it can affect, and leaves no list stale."""

import pytest
from django.db.models import Sum

from archive import tasks
from archive.models import CurrentVerdict, Recheck
from archive.operations.integrity_check import check_integrity
from evidence.base.times import DAY, HOUR
from groundwork.clock import now_ms
from keys.issuers.decisions import compromise, ending
from tests.support.samples import (
    ISSUER,
    NEW,
    OLD,
    ROTATION,
    START,
    STRANGER,
    envelope,
    envelopes,
    jwk,
    key_set,
    token,
)
from tests.support.store import import_keys, put

pytestmark = pytest.mark.usefixtures("archive")


def verified_after(change):
    tasks.recheck()
    last = Recheck.objects.latest("pk").pk
    change()
    tasks.recheck()
    assert list(check_integrity()) == []
    return Recheck.objects.filter(pk__gt=last).aggregate(count=Sum("checked"))["count"]


def test_a_rotation_verifies_what_claims_a_later_time_or_waited_for_the_key():
    at = now_ms() + HOUR
    two_times = token(issued_at_ms=at - 2 * HOUR, iat=(at + HOUR) // 1000)
    put(
        *envelopes(20),
        envelope(OLD, START),
        envelope(OLD, ROTATION),
        envelope(NEW, at),
        envelope(STRANGER, at),
        two_times,
    )
    rotated = key_set(jwk(OLD, START, ROTATION), jwk(NEW, ROTATION, at), jwk(STRANGER, at))
    assert verified_after(lambda: import_keys(rotated, ISSUER)) == 3
    assert CurrentVerdict.objects.filter(verdict="authentic").count() == 22


@pytest.mark.parametrize("decide", [compromise, ending])
def test_a_decision_about_one_key_verifies_only_its_receipts(decide):
    put(*envelopes(20), envelope(NEW, START), envelope(OLD, START), envelope(OLD, START + 9 * DAY))
    assert verified_after(lambda: decide(ISSUER, "old", START + DAY, "").record("test")) == 2


def test_kids_that_are_listed_alike_do_not_spare_each_other():
    stem = "k" * 500
    import_keys(key_set(jwk(OLD, START, kid=stem), jwk(NEW, START, ROTATION + DAY, kid=f"{stem}2")), "long")
    put(token(NEW, {"kid": f"{stem}2"}, iss="long"))
    assert CurrentVerdict.objects.get().verdict == "authentic"
    assert verified_after(lambda: compromise("long", f"{stem}2", START, "").record("test")) == 1
