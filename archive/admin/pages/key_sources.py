"""Where issuers' keys come from: documents that staff add, and URLs that the archive polls."""

from collections.abc import Iterator
from typing import Any

from django import forms
from django.contrib import messages
from django.http import HttpRequest, HttpResponse
from django.shortcuts import get_object_or_404, redirect

from archive.admin.confirmation import Confirmation, confirmed_action
from archive.admin.forms import TIME_HELP, AdminForm, CarriedFileField, StatedStartField, TimeField
from archive.admin.views import GET_OR_POST, Given, actor_of, admin_page, form_page
from archive.key_changes.issuer_names import name_warnings
from archive.key_changes.sources import add_source, remove_source
from archive.receipts.by_issuer import receipts_under
from archive.rendering.local_times import exact_time
from evidence.base.limits import MAX_KEY_DOCUMENT_BYTES
from evidence.errors import quoted
from evidence.key_history.statements import StatedWindow
from groundwork.clock import now_ms
from groundwork.db.transactions import rehearsal
from keys.issuers.decisions import basis_of, record_of
from keys.issuers.imports import ImportResult, import_document
from keys.issuers.poller import poll
from keys.models import Issuer, KeySource

_ISSUER_HELP = "Exactly as its receipts name it. Leave it empty if the document names its own issuer."
_SHOWN = 20


class ImportForm(AdminForm):
    file = CarriedFileField(MAX_KEY_DOCUMENT_BYTES, label="Key document")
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


@admin_page("keys.manage_issuers", methods=GET_OR_POST)
def import_keys(request: HttpRequest) -> HttpResponse:
    def take(given: Given) -> ImportResult:
        stated = (
            None
            if given["start"] is None
            else StatedWindow(given["start"], given["end"], given["kid"] or None)
        )
        return import_document(
            given["file"].content,
            issuer=given["issuer"] or None,
            source=f"the upload {given['file'].name}",
            actor=actor_of(request),
            stated=stated,
            seen_ms=given["seen"],
        )

    def prepare(given: Given) -> Confirmation:
        with rehearsal():
            result = take(given)
            keys = [
                sentence for each in result.issuers[:_SHOWN] for sentence in _keys_afterwards(each.issuer)
            ]
            warnings = list(name_warnings(given["issuer"] or None, result))
        names = [each.issuer for each in result.issuers]
        whose = (
            f" for {quoted(names[0], 200)}"
            if len(names) == 1
            else f" for {len(names):,} issuers" * bool(names)
        )
        what = [
            f"This {result.kind} goes on record{whose}. Only a retraction can undo that.",
            *result.remarks[:_SHOWN],
            *keys,
        ]
        basis = [basis_of(name) for name in names]
        return Confirmation(what, "Add it", lambda: _announce(request, take(given)), warnings, basis)

    about = (
        "A JWK Set, a DID document, a PEM key or certificate, a BitSeal authority document, or a trust registry's "
        "root keys, entry, manifest or revocation list. Most key sets do not date their keys. Such a file shows "
        "only that its keys are in use now, unless you say when it was fetched or since when they were in use."
    )
    return confirmed_action(
        request, prepare, title="Add a key document", form_class=ImportForm, about=[about]
    )


def _keys_afterwards(issuer: str) -> Iterator[str]:
    yield f"Receipts of {quoted(issuer, 200)} to be judged by these keys: {receipts_under(issuer).count():,}."
    if history := record_of(issuer).history:
        for key in history.as_of(now_ms()).windows[-_SHOWN:]:
            since = history.compromised_since(key.public_key)
            stolen = "" if since is None else f" It counts as stolen since {exact_time(since)}."
            yield f"The key {quoted(key.kid)} will have authority {key.period()}.{stolen}"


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
