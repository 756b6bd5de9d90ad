"""Decisions about keys. Each shows its effect first, and is recorded only against what was shown."""

from collections.abc import Callable, Sequence
from dataclasses import replace
from typing import Any

from django import forms
from django.contrib import messages
from django.http import HttpRequest, HttpResponse, HttpResponseBase
from django.shortcuts import get_object_or_404, redirect
from django.utils.http import urlencode

from archive.admin.badges import verdict_badge
from archive.admin.confirmation import Confirmation, confirmed_action
from archive.admin.forms import TIME_HELP, AdminForm, TimeField
from archive.admin.pages.own_keys import CUSTODY_CHOICES
from archive.admin.views import GET_OR_POST, Given, actor_of, admin_page, csv_response
from archive.audit_trail import Action, record_action
from archive.key_changes.impact import IN_A_PAGE, count_by_compromise, impact_of, suspects_csv
from archive.rendering.local_times import exact_time, local_time
from evidence.base.times import iso_time
from evidence.errors import AnchorholdError, quoted
from keys.issuers.decisions import Decision, acceptance, compromise, ending, overlap, record_of
from keys.issuers.retractions import needs_second_officer, open_requests, retract, retractable, retraction
from keys.models import Issuer
from keys.officers import KEY_OFFICER
from keys.own.emergency import own_compromise, revoke_own
from keys.own.signer import own_history
from keys.store.describe import describe_event

_RECORDED = "Recorded in your name. The issuer's receipts are being verified again."
_ABOUT_THEFT = (
    "A thief can write any date. So the key's receipts stay authentic only if an anchor or a timestamp shows "
    "that they existed before the theft."
)


class CompromiseForm(AdminForm):
    kid = forms.CharField(label="Key", strip=False)
    since = TimeField(
        label="Stolen since", help_text=f"The earliest time at which it may have been stolen. {TIME_HELP}"
    )
    reason = forms.CharField(label="What showed the theft", required=False, max_length=500)


class OwnCompromiseForm(CompromiseForm):
    reason = forms.CharField(
        label="What showed the theft", max_length=500, help_text="It goes into the public advisory."
    )
    detected = TimeField(label="When you learned of it", required=False, help_text="Empty means now.")
    custody = forms.ChoiceField(label="Where a new key would live", choices=CUSTODY_CHOICES, required=False)


class EndForm(AdminForm):
    kid = forms.CharField(label="Key", strip=False)
    at = TimeField(label="It signs nothing from", help_text=TIME_HELP)
    reason = forms.CharField(label="Reason", required=False, max_length=500)


class RetractionForm(AdminForm):
    reason = forms.CharField(
        label="Reason", max_length=500, help_text="It goes into the log and into bundles."
    )


@admin_page("keys.manage_issuers", methods=GET_OR_POST)
def end_key(request: HttpRequest, number: int) -> HttpResponse:
    issuer = get_object_or_404(Issuer, pk=number).name

    def prepare(given: Given) -> Confirmation:
        decision = ending(issuer, given["kid"], given["at"], given["reason"])
        what = f"{_key_of(decision)} signs nothing from {exact_time(given['at'])}."
        return _confirmation(request, decision, "End the key", [what])

    about = (
        f"End a key that {issuer} no longer uses. What it signed before that time stays as it is. "
        "If it may be in other hands, declare it stolen instead."
    )
    return confirmed_action(request, prepare, title="End a key", form_class=EndForm, about=[about])


@admin_page(KEY_OFFICER, methods=GET_OR_POST)
def retract_event(request: HttpRequest, digest: str) -> HttpResponse:
    event = retractable(digest)
    about = [
        f"{event.issuer}, on {local_time(event.facts['at_ms'])}: {describe_event(event.facts)}.",
        "A retracted event stays in the log and in bundles, and has no more effect.",
    ]
    title, outcome = "Retract the event", "This event is retracted."
    if proposal := open_requests(event.issuer).get(digest):
        about.append(f"{proposal.facts['actor']} has proposed this. Their reason: {proposal.facts['reason']}")
    elif needs_second_officer(event):
        title, outcome = "Propose to retract the event", "You propose to retract this event."
        about.append("It takes effect when another key officer confirms it.")

    def prepare(given: Given) -> Confirmation:
        decision = retraction(digest, given["reason"])

        def carry_out() -> HttpResponse:
            is_done = retract(decision, actor_of(request))
            told = _RECORDED if is_done else "Proposed. Another key officer must confirm it."
            return _back_to_issuer(request, decision, told)

        return replace(_confirmation(request, decision, title, [outcome, *about]), carry_out=carry_out)

    return confirmed_action(request, prepare, title=title, form_class=RetractionForm, about=about)


@admin_page("keys.manage_issuers", methods=GET_OR_POST)
def accept(request: HttpRequest, digest: str) -> HttpResponse:
    decision, title = acceptance(digest), "Accept held changes"
    what = [
        f"These changes to the keys of {quoted(decision.issuer, 200)} take effect.",
        *record_of(decision.issuer).held[digest],
        "A thief in control of the issuer's website would publish just this. Ask the issuer first.",
    ]
    return confirmed_action(request, lambda _: _confirmation(request, decision, title, what), title=title)


@admin_page("keys.manage_issuers", methods=GET_OR_POST)
def set_overlap(request: HttpRequest, number: int, setting: str) -> HttpResponse:
    decision = overlap(get_object_or_404(Issuer, pk=number).name, enabled=setting == "on")
    state = "on" if setting == "on" else "off"
    title = f"Turn the 30-day overlap {state}"
    what = [
        f"The 30-day overlap is {state} for {quoted(decision.issuer, 200)}.",
        "With the overlap, a new key may sign times up to 30 days before its window, in receipts that reach the "
        "archive within 30 days of the rotation. BitSeal's policy allows that. It also allows backdating.",
    ]
    return confirmed_action(request, lambda _: _confirmation(request, decision, title, what), title=title)


@admin_page("keys.manage_issuers", "archive.view_receipt", methods=GET_OR_POST)
def revoke(request: HttpRequest, number: int) -> HttpResponseBase:
    issuer = get_object_or_404(Issuer, pk=number)

    def decide(given: Given) -> Decision:
        return compromise(issuer.name, given["kid"], given["since"], given["reason"])

    def prepare(given: Given) -> Confirmation:
        return _theft(request, decide(given), given, ["It stays on record. Only a retraction can undo it."])

    return _theft_page(request, CompromiseForm, decide, prepare)


@admin_page(KEY_OFFICER, "archive.view_receipt", methods=GET_OR_POST)
def revoke_own_key(request: HttpRequest) -> HttpResponseBase:
    def decide(given: Given) -> Decision:
        return own_compromise(given["kid"], given["since"], given["reason"], given["detected"])

    def prepare(given: Given) -> Confirmation:
        decision = decide(given)

        def carry_out() -> HttpResponse:
            revoked = revoke_own(decision, actor_of(request), given["custody"] or None)
            cutover = " A new key has taken over: give its fingerprint out by another way."
            told = "The key is revoked, and the advisory is being published."
            messages.success(request, told + cutover if revoked.cutover else told)
            return redirect("admin:own_keys")

        consequences = [
            "A public advisory names the key, your reason and the suspect seals. This cannot be undone."
        ]
        if own_history().windows[-1].public_key.hex() == decision.facts["public_key"]:
            custody = dict(CUSTODY_CHOICES)[given["custody"]]
            consequences.append(
                f"It is the active key, so a new one takes over at once. Its place: {custody}."
            )
        if given["detected"] is not None:
            consequences.append(f"You learned of the theft on {exact_time(given['detected'])}.")
        return replace(_theft(request, decision, given, consequences), carry_out=carry_out)

    return _theft_page(request, OwnCompromiseForm, decide, prepare)


@admin_page("keys.view_issuer", "archive.view_receipt")
def suspect_list(request: HttpRequest, number: int) -> HttpResponseBase:
    return _suspects_response(request, get_object_or_404(Issuer, pk=number).name, request.GET.get("kid", ""))


def _suspects_response(
    request: HttpRequest, issuer: str, kid: str, pending_decision: Decision | None = None
) -> HttpResponseBase:
    record_action(Action.SUSPECTS_EXPORTED, actor_of(request), kid)
    return csv_response(suspects_csv(issuer, kid, pending_decision), "suspect-receipts.csv")


def _theft_page(
    request: HttpRequest,
    form_class: type[CompromiseForm],
    decide: Callable[[Given], Decision],
    prepare: Callable[[Given], Confirmation],
) -> HttpResponseBase:
    if "csv" not in request.GET:
        return confirmed_action(
            request, prepare, title="Declare a key stolen", form_class=form_class, about=[_ABOUT_THEFT]
        )
    form = form_class(request.GET)
    if not form.is_valid():
        raise AnchorholdError("This link does not name a key and the time of its theft.")
    decision = decide(form.cleaned_data)
    return _suspects_response(request, decision.issuer, form.cleaned_data["kid"], decision)


def _theft(request: HttpRequest, decision: Decision, given: Given, consequences: list[str]) -> Confirmation:
    def effect() -> dict[str, Any]:
        asked = {"kid": given["kid"], "since": iso_time(given["since"]), "reason": given["reason"], "csv": 1}
        return {
            "counts": count_by_compromise(decision, given["kid"], IN_A_PAGE),
            "csv_query": urlencode(asked),
        }

    what = [f"{_key_of(decision)} counts as stolen since {exact_time(given['since'])}.", _ABOUT_THEFT]
    confirmation = _confirmation(request, decision, "Declare it stolen", what + consequences)
    return replace(confirmation, template="archive/keys/theft.html", effect=effect)


def _confirmation(request: HttpRequest, decision: Decision, button: str, what: Sequence[str]) -> Confirmation:
    def carry_out() -> HttpResponse:
        decision.record(actor_of(request))
        return _back_to_issuer(request, decision, _RECORDED)

    def effect() -> dict[str, Any]:
        impact = impact_of(decision, IN_A_PAGE)
        changes = [(*map(verdict_badge, change), count) for change, count in impact.changes.items()]
        return {"impact": impact, "changes": changes}

    reason = [f"Your reason: {decision.facts['reason']}"] if decision.facts.get("reason") else []
    return Confirmation(
        [*what, *reason],
        button,
        carry_out,
        decision.warnings,
        decision.basis,
        "archive/keys/decision.html",
        effect,
    )


def _key_of(decision: Decision) -> str:
    return f"The key {quoted(decision.facts['kid'], 200)} of {quoted(decision.issuer, 200)}"


def _back_to_issuer(request: HttpRequest, decision: Decision, message: str) -> HttpResponse:
    messages.success(request, message)
    return redirect("admin:issuer", Issuer.objects.get(name=decision.issuer).pk)
