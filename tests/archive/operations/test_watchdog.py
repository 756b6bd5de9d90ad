import pytest
from django.test import Client
from prometheus_client.parser import text_string_to_metric_families

from anchoring.ots.confirm import confirm_attested
from archive import tasks
from archive.access.tokens import Scope, create_token
from archive.models import AuditRun
from archive.operations.anchor_pass import anchor_now
from evidence.base.times import HOUR
from groundwork.notices import send_due
from groundwork.sweeps import SweepBudget
from tests.support.samples import envelope
from tests.support.store import confirm, delete_receipt, put, report_of

pytestmark = pytest.mark.usefixtures("archive")


def subjects(mailbox):
    send_due(SweepBudget())
    return [subject for _, subject, _ in mailbox]


def test_metrics_show_the_oldest_unanchored_entry_the_calendars_and_the_sweeps(clock, chain, server):
    client = Client(headers={"Authorization": f"Bearer {create_token('monitor', 'test', [Scope.METRICS])}"})

    def read(name):
        families = text_string_to_metric_families(client.get("/metrics").text)
        return next(family.samples[0].value for family in families if family.name == f"anchorhold_{name}")

    confirm(chain)
    assert (read("oldest_unanchored_age_seconds"), read("calendar_up")) == (0, 1)
    put(envelope())
    clock.offset_ms = 5 * HOUR
    server.faults["/digest"] = (500, b"")
    for step in (tasks.alert_if_late, anchor_now):  # queued, and then in the log
        step()
        assert read("oldest_unanchored_age_seconds") // 3600 == 5
    assert read("calendar_up") == 0
    assert read("sweep_finished_timestamp_seconds") == pytest.approx(clock.now().timestamp(), abs=600)


def test_late_anchoring_is_mailed_once_a_day(clock, mailbox):
    clock.offset_ms = 23 * HOUR
    tasks.alert_if_late()
    assert subjects(mailbox) == []
    clock.offset_ms = 25 * HOUR
    tasks.alert_if_late()
    tasks.alert_if_late()
    assert subjects(mailbox) == ["[Anchorhold] Anchoring is over 24 hours late"]


def test_the_audit_runs_daily_and_mails_damage(clock, mailbox):
    put(envelope())
    tasks.check_integrity()
    delete_receipt(envelope())
    tasks.check_integrity()
    assert (AuditRun.objects.count(), subjects(mailbox)) == (1, [])
    clock.offset_ms = 24 * HOUR
    tasks.check_integrity()
    assert subjects(mailbox) == ["[Anchorhold] The integrity check found damage"]


def test_a_deep_reorganization_is_noticed_with_nothing_left_to_confirm(clock, chain):
    put(envelope())
    confirm(chain)
    chain.reorganize(6)
    clock.offset_ms = 25 * HOUR
    confirm_attested(SweepBudget())
    assert report_of(envelope()).anchor.status != "confirmed"
    confirm(chain)
    anchor = report_of(envelope()).anchor
    assert anchor.header == chain.headers[anchor.height]
