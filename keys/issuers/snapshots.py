"""Logging what a document says about one issuer, unless its source has said just that before."""

from dataclasses import dataclass

from django.conf import settings
from django.utils import timezone

from evidence.base.times import SECOND, to_ms
from evidence.key_history.documents import registry, revocation_list
from evidence.key_history.events import EventType, Facts, channel_of, source_of, statement_of
from evidence.key_history.facts import Channel
from evidence.key_history.statements import RULES, IssuerKeys
from evidence.key_history.succession import Outcome
from evidence.key_history.windows import KeyHistory
from groundwork.clock import now_ms
from keys.issuers.decisions import record_of
from keys.models import Issuer
from keys.store.events import events_of, read_document, record_event


@dataclass(frozen=True, slots=True)
class Imported:
    issuer: str
    keys: IssuerKeys
    is_new: bool
    snapshot: str
    outcome: Outcome
    retracted_by: str | None
    left_out: list[str]
    """The kids of keys that it does not list, and that go on signing."""

    @property
    def held(self) -> tuple[str, ...]:
        return self.outcome.held

    @property
    def why_void(self) -> str | None:
        if self.retracted_by:
            return f"This document was retracted, so it has no effect. The retraction is the event {self.retracted_by}."
        return "The document has no usable key, and names no known one." if self.outcome.is_void else None


def take_snapshot(name: str, keys: IssuerKeys, facts: Facts, actor: str) -> Imported:
    issuer, _ = Issuer.objects.get_or_create(name=name)
    snapshots = _snapshots_of(name)
    digest = _restated(snapshots, keys, {**facts, "actor": actor})
    is_new = digest is None
    if digest is None:
        leeway_ms = int(settings.POLL_INTERVAL.total_seconds() * SECOND)
        looks = {"known_until_ms": _last_look(issuer, snapshots), "leeway_ms": leeway_ms}
        digest = record_event(EventType.SNAPSHOT, name, actor, rules=RULES, **looks, **facts).digest
    record = record_of(name)
    imported = Imported(
        name,
        keys,
        is_new,
        digest,
        record.outcomes.get(digest, Outcome()),
        record.retracted.get(digest),
        _left_out(keys, record.history),
    )
    if keys.lists_keys and not imported.why_void:
        Issuer.objects.filter(pk=issuer.pk).update(confirmed_at=timezone.now())
    return imported


def issuers_in_manifest_at(url: str, but: set[str]) -> list[str]:
    """Those that the manifest at this URL listed when it last spoke of them."""
    listed = []
    for name in sorted(set(Issuer.objects.values_list("name", flat=True)) - but):
        from_here = [facts for facts in _snapshots_of(name).values() if source_of(facts) == url]
        if from_here and from_here[-1]["kind"] == registry.NAME:
            listed += [] if statement_of(from_here[-1], read_document).issuer_delisted else [name]
    return listed


def _left_out(keys: IssuerKeys, history: KeyHistory | None) -> list[str]:
    listed = {window.public_key for window in keys.windows}
    windows = history.windows if history and listed else ()
    return [each.kid for each in windows if each.public_key not in listed and each.end_or_never > now_ms()]


def _snapshots_of(name: str) -> dict[str, Facts]:
    return {event.digest: event.facts for event in events_of(name) if event.type == EventType.SNAPSHOT}


def _restated(snapshots: dict[str, Facts], keys: IssuerKeys, arriving: Facts) -> str | None:
    """A reissue with no news must not lengthen the history, nor must two sources that differ and never change."""
    is_list = arriving["kind"] == revocation_list.NAME
    alike = [digest for digest in snapshots if (snapshots[digest]["kind"] == revocation_list.NAME) == is_list]
    source = source_of(arriving)
    candidates = [digest for digest in alike if source and source_of(snapshots[digest]) == source][-1:]
    # A URL ends the keys that it drops, so the log must show what each one lists.
    if not candidates and channel_of(arriving) is not Channel.URL:
        candidates = alike[-1:]
    same = (
        digest
        for digest in candidates
        if statement_of(snapshots[digest], read_document) == keys
        and snapshots[digest].get("rules", 1) >= keys.rules_needed
    )
    return next(same, None)


def _last_look(issuer: Issuer, snapshots: dict[str, Facts]) -> int:
    """The snapshots' own times stand in if the mutable row was lost or the clock stepped back."""
    seen = [
        snapshots[digest]["at_ms"]
        for digest, outcome in record_of(issuer.name).outcomes.items()
        if not outcome.is_void and snapshots[digest]["kind"] != revocation_list.NAME
    ]
    return int(max([*seen, to_ms(issuer.confirmed_at) if issuer.confirmed_at else 0]))
