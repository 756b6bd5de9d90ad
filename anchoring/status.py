"""How far anchoring has come, for people and for health checks."""

from dataclasses import dataclass
from datetime import datetime, timedelta
from enum import StrEnum, auto

from django.conf import settings
from django.db.models import Count, Max, Q
from django.utils import timezone

from anchoring.blocks.chain import are_enough, configured_sources
from anchoring.log.tree import log_size
from anchoring.models import Endpoint, Intake, QueuedEntry, State, Submission
from anchoring.ots.calendars import configured_calendars, quorum
from anchoring.timestamps.progress import count_unstamped, stamping_obstacle, unstamped_since
from groundwork.http import without_credentials
from keys.store.identity import identity

_QUEUE_OVERDUE = timedelta(minutes=2)


class Stage(StrEnum):
    WAITING = auto()
    STAMPED = auto()
    """A timestamp authority has vouched for it all, and the calendars do not hold it all."""
    SUBMITTED = auto()
    CONFIRMED = auto()


@dataclass(frozen=True, slots=True)
class Status:
    entries: int
    submitted: int
    confirmed: int
    obstacle: str | None
    """Why anchoring or stamping is waiting, if more than its turn is in the way."""
    unstamped: int | None = None
    """How many entries wait for a token. None if no authority is configured."""
    only_stamps: bool = False

    @property
    def stage(self) -> Stage:
        if self.confirmed == self.entries:
            return Stage.CONFIRMED
        if self.submitted == self.entries:
            return Stage.SUBMITTED
        return Stage.STAMPED if self.unstamped == 0 else Stage.WAITING


def relies_on_stamps_alone() -> bool:
    """Then it is no fault that nothing reaches Bitcoin."""
    return bool(settings.TIMESTAMP_AUTHORITIES) and not configured_calendars()


def anchoring_status() -> Status:
    entries = QueuedEntry.objects.count() + log_size()
    confirmed = _confirmed_size()
    submitted = max(confirmed, submitted_size(after=confirmed))
    unstamped = count_unstamped(entries) if settings.TIMESTAMP_AUTHORITIES else None
    only_stamps, obstacles = relies_on_stamps_alone(), {}
    if confirmed < entries and not only_stamps:
        obstacles["Anchoring"] = _obstacle(needs_calendars=submitted < entries)
    if unstamped:
        obstacles["Timestamping"] = stamping_obstacle() or (_idle_workers() if only_stamps else None)
    said = " ".join(f"{what} is waiting: {why}" for what, why in obstacles.items() if why)
    return Status(entries, submitted, confirmed, said or None, unstamped, only_stamps)


def unanchored_since() -> datetime | None:
    """When the oldest entry without a confirmed anchor was archived. Without calendars, a token is that."""
    if relies_on_stamps_alone():
        return unstamped_since()
    queued, confirmed = QueuedEntry.objects.order_by("pk").first(), _confirmed_size()
    intake = (
        Intake.objects.filter(pk__lte=confirmed).order_by("pk").last() if confirmed < log_size() else None
    )
    oldest = intake or queued
    return oldest.queued_at if oldest else None


def _confirmed_size() -> int:
    return Submission.objects.filter(state=State.CONFIRMED).aggregate(size=Max("checkpoint"))["size"] or 0


def submitted_size(after: int) -> int:
    """The newest checkpoint beyond size `after` that enough calendars hold, or 0."""
    held = Submission.objects.filter(checkpoint__gt=after).exclude(state=State.ABANDONED)
    by_checkpoint = held.values("checkpoint").annotate(calendars=Count("calendar", distinct=True))
    newest = by_checkpoint.filter(calendars__gte=quorum()).order_by("-checkpoint").first()
    return int(newest["checkpoint"]) if newest else 0


def failing_servers() -> int:
    """Among those that are in use."""
    in_use = [*configured_calendars(), *_header_urls()]
    lately = Q(role=Endpoint.Role.UPGRADE, due_at__gt=timezone.now() - timedelta(hours=1))
    return (
        Endpoint.objects.filter(Q(url__in=in_use) | lately, failures__gt=0).values("url").distinct().count()
    )


def _header_urls() -> list[str]:
    return [without_credentials(source.url) for source in configured_sources(identity().network)]


def _obstacle(needs_calendars: bool) -> str | None:
    calendars = configured_calendars()
    failing = Endpoint.objects.filter(failures__gt=0)
    if not calendars:
        return "no calendar is configured (ANCHORHOLD_CALENDARS)."
    down = failing.filter(role=Endpoint.Role.SUBMIT, url__in=calendars).count()
    if needs_calendars and len(calendars) - down < quorum():
        return f"{down} of {len(calendars)} calendars cannot be reached or do not answer properly."
    if idle := _idle_workers():
        return idle
    sources = _header_urls()
    if not sources:
        return "no source of block headers is configured (ANCHORHOLD_ESPLORA or ANCHORHOLD_BITCOIN_RPC)."
    erring = Endpoint.objects.filter(role=Endpoint.Role.HEADERS, url__in=sources).exclude(last_error="")
    troubled = list(erring.order_by("-failures", "url"))
    behind = [each for each in troubled if not each.failures]
    is_ridden_out = are_enough(len(sources) - len(troubled) + len(behind), len(sources))
    return _about_source(next(iter(behind if is_ridden_out else troubled), None))


def _idle_workers() -> str | None:
    oldest = QueuedEntry.objects.order_by("pk").first()
    is_overdue = oldest and oldest.queued_at < timezone.now() - _QUEUE_OVERDUE
    return "no worker is taking new entries into the log." if is_overdue else None


def _about_source(source: Endpoint | None) -> str | None:
    """Strangers read this at /healthz, so it gives no address and none of the source's own words."""
    if source is None:
        return None
    if not source.failures:
        return f"a source of block headers lacks blocks. {source.last_error}"
    if "another network" in source.last_error:
        return "a source of block headers seems to be on another network."
    return "the sources of block headers cannot be reached, or disagree."
