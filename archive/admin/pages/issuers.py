"""Issuers, their key documents, and the URLs that those are fetched from."""

from typing import Any

from django.core.paginator import Paginator
from django.http import HttpRequest, HttpResponse
from django.shortcuts import get_object_or_404

from anchoring.inclusion import InclusionVerifier
from anchoring.log.entries import KEY_KINDS
from archive.admin.event_tables import SHOWN_EVENTS, event_rows, folded_event_rows
from archive.admin.key_tables import rows_of
from archive.admin.views import admin_page, page_after, render
from archive.downloads import download_response
from archive.key_changes.issuer_names import issuers_without_keys
from archive.rendering.close_up import close_up
from archive.rendering.keys import MOST_SHOWN, keys_of
from archive.rendering.timeline import timeline_of
from archive.verification.verifier import Verifier
from evidence.base.fingerprints import ungrouped
from evidence.errors import AnchorholdError
from evidence.key_history.tenants import PLACEHOLDER
from evidence.key_history.windows import Basis, KeyHistory, UnreadableHistory
from evidence.timestamps import ots
from groundwork.clock import now_ms
from keys.issuers.decisions import record_of
from keys.issuers.overview import overviews
from keys.issuers.retractions import open_requests
from keys.models import Issuer, KeyEvent, KeySource
from keys.store.events import read_document
from keys.store.identity import identity

_SHOWN_WITHOUT_KEYS = 25


@admin_page("keys.view_issuer")
def issuers(request: HttpRequest) -> HttpResponse:
    sources, own, known = list(KeySource.objects.order_by("url")), identity().issuer, overviews()
    stale = {source.issuer for source in sources if source.is_stale}
    rows = [
        {
            "issuer": issuer,
            "is_own": issuer.name == own,
            "is_stale": issuer.name in stale,
            "overview": known.get(issuer.name),
        }
        for issuer in Issuer.objects.order_by("name")
    ]
    keyless = list(issuers_without_keys(known, own)) if request.user.has_perm("archive.view_receipt") else []
    return render(
        request,
        "archive/keys/issuers.html",
        title="Issuers",
        rows=rows,
        sources=sources,
        keyless=Paginator(keyless, _SHOWN_WITHOUT_KEYS).get_page(request.GET.get("page")),
    )


@admin_page("keys.view_issuer")
def issuer(request: HttpRequest, number: int) -> HttpResponse:
    found = get_object_or_404(Issuer, pk=number)
    history, record = Verifier().history_of(found.name), record_of(found.name)
    if isinstance(history, UnreadableHistory):
        raise AnchorholdError(history.reason)
    if history is None or history.issuer not in (None, found.name):  # a template has its own page
        history = KeyHistory(())
    events, older_events = folded_event_rows(found.name, record)
    return render(
        request,
        "archive/keys/issuer.html",
        title=found.name,
        issuer=found,
        is_own=found.name == identity().issuer,
        is_template=PLACEHOLDER in found.name,
        undecided=record.undecided,
        retraction_requests=open_requests(found.name),
        held=record.held.get(record.undecided or ""),
        sources=KeySource.objects.filter(issuer=found.name),
        events=events,
        older_events=older_events,
        **_page_of_keys(request, history),
    )


def _page_of_keys(request: HttpRequest, history: KeyHistory) -> dict[str, Any]:
    """The first page has the keys that were in use last."""
    every, sought, now = keys_of(history), request.GET.get("key", "").strip(), now_ms()
    matching = [
        key
        for key in reversed(every)
        if sought.lower() in " ".join(key.windows[0].kids).lower()
        or ungrouped(sought) in key.public_key.fingerprint
    ]
    matching.sort(key=lambda key: key.distance_from(now))
    page = Paginator(matching, MOST_SHOWN).get_page(request.GET.get("page"))
    keys = [key for key in every if key in page.object_list]
    marks = [] if sought or page.has_previous() else [("anchor", "Now", now)]
    return {
        "history": history,
        "dates_keys": any(window.basis is Basis.PUBLISHED for window in history.windows),
        "key_count": len(every),
        "sought": sought,
        "page": page,
        "keys": rows_of(keys, history, now),
        "timeline": timeline_of(keys, history, now, marks),
        "close_ups": [(key.label, drawn) for key in keys if (drawn := close_up(history, key.public_key))],
    }


@admin_page("keys.view_issuer")
def all_events(request: HttpRequest, number: int) -> HttpResponse:
    found = get_object_or_404(Issuer, pk=number)
    events = KeyEvent.objects.filter(issuer=found.name).order_by("-pk")
    after = page_after(request)
    shown = list((events if after is None else events.filter(pk__lt=after))[: SHOWN_EVENTS + 1])
    return render(
        request,
        "archive/keys/issuer_events.html",
        title=found.name,
        issuer=found,
        is_own=found.name == identity().issuer,
        events=event_rows(shown[:SHOWN_EVENTS], record_of(found.name)),
        next_after=shown[SHOWN_EVENTS - 1].pk if shown[SHOWN_EVENTS:] else None,
    )


@admin_page("keys.view_issuer")
def download_event(request: HttpRequest, digest: str, part: str) -> HttpResponse:
    """The record names the document by its hash, and the proof dates the record."""
    event = get_object_or_404(KeyEvent, digest=digest)
    if part == "document" and event.document:
        return download_response(
            read_document(event.document), "application/octet-stream", f"{event.document}.txt"
        )
    if part == "proof":
        key = bytes.fromhex(event.digest)
        return download_response(
            ots.as_file(key, InclusionVerifier().verify(KEY_KINDS, [key])[key].proof()),
            ots.MEDIA_TYPE,
            f"{digest}.json.ots",
        )
    return download_response(event.content, "application/json", f"{digest}.json")
