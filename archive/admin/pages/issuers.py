"""Issuers, their key documents, and the URLs that those are fetched from."""

from typing import Any

from django import forms
from django.contrib import messages
from django.core.paginator import Paginator
from django.http import HttpRequest, HttpResponse
from django.shortcuts import get_object_or_404, redirect

from anchoring.inclusion import InclusionVerifier
from anchoring.log.entries import KEY_KINDS
from archive.admin.confirmation import Confirmation, confirmed_action
from archive.admin.event_tables import SHOWN_EVENTS, event_rows, folded_event_rows
from archive.admin.forms import TIME_HELP, AdminForm, StatedStartField, TimeField
from archive.admin.key_tables import rows_of
from archive.admin.views import GET_OR_POST, Given, actor_of, admin_page, form_page, page_after, render
from archive.downloads import download_response
from archive.key_changes.issuer_names import issuers_without_keys, name_warnings
from archive.key_changes.sources import add_source, remove_source
from archive.rendering.close_up import close_up
from archive.rendering.keys import MOST_SHOWN, keys_of
from archive.rendering.timeline import timeline_of
from archive.verification.verifier import Verifier
from evidence.base.fingerprints import ungrouped
from evidence.base.limits import MAX_KEY_DOCUMENT_BYTES
from evidence.errors import AnchorholdError
from evidence.key_history.statements import StatedWindow
from evidence.key_history.tenants import PLACEHOLDER
from evidence.key_history.windows import Basis, KeyHistory, UnreadableHistory
from evidence.timestamps import ots
from groundwork.clock import now_ms
from keys.issuers.decisions import record_of
from keys.issuers.imports import ImportResult, import_document
from keys.issuers.overview import overviews
from keys.issuers.poller import poll
from keys.issuers.retractions import open_requests
from keys.models import Issuer, KeyEvent, KeySource
from keys.store.events import read_document
from keys.store.identity import identity

_SHOWN_WITHOUT_KEYS = 25
_ISSUER_HELP = "Exactly as its receipts name it. Leave it empty if the document names its own issuer."


class ImportForm(AdminForm):
    file = forms.FileField(label="Key document")
    issuer = forms.CharField(required=False, help_text=_ISSUER_HELP)
    seen = TimeField(
        label="This copy was fetched at (optional)",
        required=False,
        help_text=f"For an older copy of a key set without dates. It counts as a look at that time. {TIME_HELP}",
    )
    start = StatedStartField()
    end = TimeField(
        label="And were in use until (optional)", required=False, help_text="Empty if they are still in use."
    )
    kid = forms.CharField(
        label="The key's kid (optional)",
        required=False,
        help_text="With a start, for a file of one key that lacks the name by which tokens refer to it.",
    )

    def clean(self) -> dict[str, Any]:
        given = self.cleaned_data
        if (
            given.get("start") is None
            and (given.get("end") is not None or given.get("kid"))
            and "start" in given
        ):
            self.add_error("start", "A stated window needs a start.")
        return given


class WatchForm(AdminForm):
    url = forms.CharField(label="URL of a key document", help_text="https:// only.")
    issuer = forms.CharField(required=False, help_text=_ISSUER_HELP)
    start = StatedStartField()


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


@admin_page("keys.manage_issuers", methods=GET_OR_POST)
def import_keys(request: HttpRequest) -> HttpResponse:
    def take(given: Given) -> HttpResponse:
        stated = (
            None
            if given["start"] is None
            else StatedWindow(given["start"], given["end"], given["kid"] or None)
        )
        data, source = given["file"].read(MAX_KEY_DOCUMENT_BYTES + 1), f"the upload {given['file'].name}"
        issuer, actor = given["issuer"] or None, actor_of(request)
        result = import_document(
            data, issuer=issuer, source=source, actor=actor, stated=stated, seen_ms=given["seen"]
        )
        _warn_of_name(request, issuer, result)
        return _announce(request, result)

    about = (
        "A JWK Set, a DID document, a PEM key or certificate, a BitSeal authority document, or a trust registry's "
        "root keys, entry, manifest or revocation list. Most key sets do not date their keys. Such a file shows "
        "only that its keys are in use now, unless you say when it was fetched or since when they were in use."
    )
    return form_page(request, ImportForm, take, title="Add a key document", about=about, button="Add")


@admin_page("keys.manage_issuers", methods=GET_OR_POST)
def watch_url(request: HttpRequest) -> HttpResponse:
    def fetch(given: Given) -> HttpResponse:
        return start_polling(request, given["url"], given["issuer"] or None, given["start"])

    about = "The archive fetches it now and then regularly. Whoever controls that address can add keys for the future."
    return form_page(request, WatchForm, fetch, title="Poll a URL", about=about, button="Fetch and poll")


def start_polling(request: HttpRequest, url: str, issuer: str | None, start_ms: int | None) -> HttpResponse:
    source = add_source(url, issuer, actor_of(request), start_ms)
    result = poll(source, by_staff=True)
    _warn_of_name(request, issuer, result)
    if result:
        return _announce(request, result)
    messages.warning(
        request, f"The URL will be polled, but it gave no usable document now. {source.last_error}"
    )
    return redirect("admin:issuers")


@admin_page("keys.manage_issuers", methods=GET_OR_POST)
def unwatch_url(request: HttpRequest, number: int) -> HttpResponse:
    source = get_object_or_404(KeySource, pk=number)

    def carry_out() -> HttpResponse:
        remove_source(source, actor_of(request))
        messages.success(request, "That URL is no longer polled. What was fetched from it stays.")
        return redirect("admin:issuers")

    what = [
        f"The archive stops fetching {source.url}.",
        "It will not see new keys or revocations there. If the issuer does not date its keys, receipts from "
        "over 7 days after the last look cannot be checked, and polling again later does not close that gap.",
    ]
    return confirmed_action(
        request, lambda _: Confirmation(what, "Stop polling", carry_out), title="Stop polling"
    )


def _warn_of_name(request: HttpRequest, issuer: str | None, result: ImportResult | None) -> None:
    for warning in name_warnings(issuer, result):
        messages.warning(request, warning)


def _announce(request: HttpRequest, result: ImportResult) -> HttpResponse:
    has_news = any((each.is_new or each.is_further_look) and not each.why_void for each in result.issuers)
    outcome = "Its receipts are being verified again." if has_news else "It changes no issuer's keys."
    messages.success(request, " ".join([f"The {result.kind} is stored. {outcome}", *result.remarks[:10]]))
    if len(result.issuers) == 1:
        return redirect("admin:issuer", Issuer.objects.get(name=result.issuers[0].issuer).pk)
    return redirect("admin:issuers")
