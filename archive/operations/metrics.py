"""What an operator's monitoring reads. All of it comes from the database, so any web process can answer."""

from collections.abc import Iterator, Mapping
from datetime import datetime

from django.utils import timezone
from prometheus_client.core import GaugeMetricFamily
from prometheus_client.registry import Collector

from anchoring.models import Endpoint, Timestamp
from anchoring.ots.calendars import configured_calendars
from anchoring.status import anchoring_status, unanchored_since
from anchoring.timestamps.authorities import configured_authorities
from anchoring.timestamps.progress import authority_records, unstamped_since
from archive.events.feed import newest_number
from archive.models import AuditRun, Recheck, Tally
from archive.models.events import Webhook
from archive.receipts.counters import tally
from groundwork.http import without_credentials
from groundwork.models import Notice, Sweep


class ArchiveCollector(Collector):
    def collect(self) -> Iterator[GaugeMetricFamily]:
        status, age = anchoring_status(), _age(unanchored_since())
        yield _gauge("oldest_unanchored_age_seconds", "Since it was archived; 0 if all are anchored.", age)
        stages = {"all": status.entries, "submitted": status.submitted, "confirmed": status.confirmed}
        yield _by("stage", "log_entries", "Entries that have come this far.", stages)
        yield _by("verdict", "receipts", "Receipts by their listed verdict.", tally(Tally.Of.VERDICT))
        yield from _calendars()
        yield from _authorities() if status.unstamped is not None else ()
        sources = Endpoint.objects.filter(role=Endpoint.Role.HEADERS).values_list("url", "failures")
        yield _by("source", "header_source_failures", "Failures in a row.", dict(sources))
        finished = {sweep.name: _seconds(sweep.finished_at) for sweep in Sweep.objects.all()}
        yield _by("sweep", "sweep_finished_timestamp_seconds", "When it last ran to its end.", finished)
        yield _gauge(
            "rechecks_waiting",
            "Ranges of receipts to verify again.",
            Recheck.objects.filter(done=False).count(),
        )
        yield from _webhooks()
        alerts = Notice.objects.filter(is_alert=True, is_dismissed=False).count()
        yield _gauge("alerts_open", "Alerts that nobody has dismissed.", alerts)
        audit = AuditRun.objects.order_by("pk").last()
        yield _gauge(
            "audit_finished_timestamp_seconds",
            "When the last integrity check ended.",
            _seconds(audit.finished_at if audit else None),
        )
        yield _gauge("audit_problems", "What the last integrity check found.", audit.problems if audit else 0)


def _calendars() -> Iterator[GaugeMetricFamily]:
    known = {each.url: each for each in Endpoint.objects.filter(role=Endpoint.Role.SUBMIT)}
    calendars = {without_credentials(url): known.get(url, Endpoint()) for url in configured_calendars()}
    up = {url: bool(each.answered_at and not each.failures) for url, each in calendars.items()}
    yield _by("calendar", "calendar_up", "1 if it took the last submission.", up)
    answered = {url: _seconds(each.answered_at) for url, each in calendars.items()}
    yield _by("calendar", "calendar_answered_timestamp_seconds", "When it last took one.", answered)
    asked = Endpoint.objects.filter(role=Endpoint.Role.UPGRADE).values_list("url", "failures")
    yield _by(
        "calendar", "calendar_upgrade_failures", "Requests for a proof that failed in a row.", dict(asked)
    )


def _authorities() -> Iterator[GaugeMetricFamily]:
    age = _age(unstamped_since())
    yield _gauge(
        "oldest_unstamped_age_seconds", "Since it was archived; 0 if none waits for a timestamp.", age
    )
    yield _gauge("timestamps", "Tokens that the archive has got and kept.", Timestamp.objects.count())
    known = {each.url: each for each in authority_records()}
    records = {each.name: known.get(each.name, Endpoint()) for each in configured_authorities()}
    failures = {name: each.failures for name, each in records.items()}
    yield _by("authority", "authority_failures", "Requests for a timestamp that failed in a row.", failures)
    answered = {name: _seconds(each.answered_at) for name, each in records.items()}
    yield _by("authority", "authority_answered_timestamp_seconds", "When it last gave a good one.", answered)


def _webhooks() -> Iterator[GaugeMetricFamily]:
    webhooks = {f"{each.pk} {each.host}": each for each in Webhook.objects.all()}
    failures, newest = {name: each.failures for name, each in webhooks.items()}, newest_number()
    yield _by("webhook", "webhook_failures", "Deliveries that failed in a row.", failures)
    waiting = {name: newest - each.position for name, each in webhooks.items()}
    yield _by("webhook", "webhook_events_waiting", "Events that it has not taken yet.", waiting)


def _age(since: datetime | None) -> float:
    return max((timezone.now() - since).total_seconds(), 0) if since else 0


def _gauge(name: str, meaning: str, value: float) -> GaugeMetricFamily:
    return GaugeMetricFamily(f"anchorhold_{name}", meaning, value)


def _by(label: str, name: str, meaning: str, values: Mapping[str, float]) -> GaugeMetricFamily:
    gauge = GaugeMetricFamily(f"anchorhold_{name}", meaning, labels=[label])
    for each, value in values.items():
        gauge.add_metric([each], value)
    return gauge


def _seconds(time: datetime | None) -> float:
    return time.timestamp() if time else 0
