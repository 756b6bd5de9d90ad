from datetime import timedelta

import pytest
from django.utils import timezone

from groundwork.models import Sweep
from groundwork.sweeps import SweepBudget, back_off, run_sweep


def test_a_sweep_does_not_overlap_itself(db):
    runs = []
    run_sweep("job", lambda _: (runs.append("outer"), run_sweep("job", lambda _: runs.append("inner"))))
    run_sweep("job", lambda _: runs.append("later"))
    assert runs == ["outer", "later"]


@pytest.mark.parametrize(
    "offset", [timedelta(seconds=-1), timedelta(days=1)], ids=["dead worker", "clock stepped back"]
)
def test_a_lease_is_not_held_for_ever(db, offset):
    Sweep.objects.create(name="job", leased_until=timezone.now() + offset)
    run_sweep("job", lambda _: None)
    assert Sweep.objects.get().finished_at


def test_a_failed_sweep_frees_its_lease_and_does_not_count_as_finished(db):
    with pytest.raises(ZeroDivisionError):
        run_sweep("job", lambda _: 1 / 0)
    assert Sweep.objects.values_list("leased_until", "finished_at").get() == (None, None)


def test_back_off_doubles_up_to_an_hour():
    waits = [round((back_off(attempts) - timezone.now()).total_seconds()) for attempts in (0, 1, 2, 9, 10**6)]
    assert waits == [10, 20, 40, 3600, 3600]
    assert not SweepBudget().is_due(back_off(10**6))
    assert SweepBudget().is_due(timezone.now() + timedelta(days=2))
