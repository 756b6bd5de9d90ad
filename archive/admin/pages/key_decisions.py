"""Decisions about another issuer's keys. Each shows its effect first, and is recorded only against what was shown."""

from collections.abc import Callable

from django import forms
from django.contrib import messages
from django.http import HttpRequest, HttpResponse, HttpResponseBase
from django.shortcuts import get_object_or_404, redirect

from archive.admin.badges import verdict_badge
from archive.admin.forms import TIME_HELP, AdminForm, TimeField
from archive.admin.pages.own_keys import CUSTODY_CHOICES
from archive.admin.views import GET_OR_POST, Given, actor_of, admin_page, csv_response, render
from archive.audit_trail import Action, record_action
from archive.key_changes.impact import IN_A_PAGE, count_by_compromise, impact_of, suspects_csv
from evidence.base.times import readable_time
from evidence.errors import AnchorholdError
from keys.issuers.decisions import Decision, acceptance, compromise, ending, overlap, record_of
from keys.issuers.retractions import needs_second_officer, open_requests, retract, retractable, retraction
from keys.models import Issuer
from keys.officers import KEY_OFFICER
from keys.own.emergency import own_compromise, revoke_own
from keys.store.describe import describe_event

_RECORDED = "Recorded in your name. The issuer's receipts are being verified again."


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

    def decide(given: Given) -> Decision:
        return ending(issuer, given["kid"], given["at"], given["reason"])

    about = (
        "End a key that its issuer no longer uses. What it signed before that time stays as it is. "
        "If it may be in other hands, declare it stolen instead."
    )
    return _ask_then_decide(request, issuer, EndForm, decide, "End the key", [about], _record)


@admin_page(KEY_OFFICER, methods=GET_OR_POST)
def retract_event(request: HttpRequest, digest: str) -> HttpResponse:
    event = retractable(digest)
    explanation = [
        f"On {readable_time(event.facts['at_ms'])}: {describe_event(event.facts)}.",
        "A retracted event stays in the log and in bundles, and has no more effect.",
    ]
    title = "Retract the event"
    if proposal := open_requests(event.issuer).get(digest):
        explanation.append(
            f"{proposal.facts['actor']} has proposed this. Their reason: {proposal.facts['reason']}"
        )
    elif needs_second_officer(event):
        title = "Propose to retract the event"
        explanation.append("It takes effect when another key officer confirms it.")

    def decide(given: Given) -> Decision:
        return retraction(digest, given["reason"])

    return _ask_then_decide(request, event.issuer, RetractionForm, decide, title, explanation, _retract)


@admin_page("keys.manage_issuers", methods=GET_OR_POST)
def accept(request: HttpRequest, digest: str) -> HttpResponse:
    decision = acceptance(digest)
    changes = record_of(decision.issuer).held[digest]
    advice = "A thief in control of the issuer's website would publish just this. Ask the issuer first."
    return _decide(request, decision, "Accept held changes", [*changes, advice])


@admin_page("keys.manage_issuers", methods=GET_OR_POST)
def set_overlap(request: HttpRequest, number: int, setting: str) -> HttpResponse:
    decision = overlap(get_object_or_404(Issuer, pk=number).name, enabled=setting == "on")
    rule = (
        "With the overlap, a new key may sign times up to 30 days before its window, in receipts that reach the "
        "archive within 30 days of the rotation. BitSeal's policy allows that. It also allows backdating."
    )
    return _decide(request, decision, f"Turn the 30-day overlap {'on' if setting == 'on' else 'off'}", [rule])


@admin_page("keys.manage_issuers", "archive.view_receipt", methods=GET_OR_POST)
def revoke(request: HttpRequest, number: int) -> HttpResponseBase:
    issuer = get_object_or_404(Issuer, pk=number)

    def decide(given: Given) -> Decision:
        return compromise(issuer.name, given["kid"], given["since"], given["reason"])

    return _theft_page(request, CompromiseForm, decide, lambda decision, _: _record(request, decision))


@admin_page(KEY_OFFICER, "archive.view_receipt", methods=GET_OR_POST)
def revoke_own_key(request: HttpRequest) -> HttpResponseBase:
    def decide(given: Given) -> Decision:
        return own_compromise(given["kid"], given["since"], given["reason"], given["detected"])

    def carry_out(decision: Decision, given: Given) -> HttpResponse:
        revoked = revoke_own(decision, actor_of(request), given["custody"] or None)
        cutover = (
            " A new key has taken over: give its fingerprint out by another way." if revoked.cutover else ""
        )
        messages.success(request, f"The key is revoked, and the advisory is being published.{cutover}")
        return redirect("admin:own_keys")

    return _theft_page(request, OwnCompromiseForm, decide, carry_out)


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
    carry_out: Callable[[Decision, Given], HttpResponse],
) -> HttpResponseBase:
    form = form_class(
        request.GET if "since" in request.GET else None, initial={"kid": request.GET.get("kid")}
    )
    context: dict[str, object] = {}
    if form.is_valid():
        given = form.cleaned_data
        try:
            decision = decide(given)
        except AnchorholdError as error:
            form.add_error(None, str(error))
        else:
            if request.method == "POST":
                return carry_out(decision, given)
            if "csv" in request.GET:
                return _suspects_response(request, decision.issuer, given["kid"], decision)
            counts = count_by_compromise(decision, given["kid"], IN_A_PAGE)
            context = {"counts": counts, "decision": decision, "since": readable_time(given["since"])}
    context["is_own"] = form_class is OwnCompromiseForm
    return render(request, "archive/revoke.html", title="Declare a key stolen", form=form, **context)


def _ask_then_decide(
    request: HttpRequest,
    issuer: str,
    form_class: type[AdminForm],
    decide: Callable[[Given], Decision],
    title: str,
    explanation: list[str],
    record: Callable[[HttpRequest, Decision], HttpResponse],
) -> HttpResponse:
    """The preview has no fields, so what is recorded is what it shows."""
    is_filled_in = "reason" in request.GET and "edit" not in request.GET
    form = form_class(request.GET if is_filled_in else None, initial=request.GET.dict())
    if form.is_valid():
        try:
            decision = decide(form.cleaned_data)
        except AnchorholdError as error:
            form.add_error(None, str(error))
        else:
            if request.method == "POST":
                return record(request, decision)
            reason = [f"Your reason: {decision.facts['reason']}"] if decision.facts["reason"] else []
            return _preview(
                request, decision, title, explanation + reason, back=f"?{request.GET.urlencode()}&edit"
            )
    return render(
        request, "archive/decision.html", title=title, issuer=issuer, explanation=explanation, form=form
    )


def _decide(request: HttpRequest, decision: Decision, title: str, explanation: list[str]) -> HttpResponse:
    return (
        _record(request, decision)
        if request.method == "POST"
        else _preview(request, decision, title, explanation)
    )


def _preview(
    request: HttpRequest, decision: Decision, title: str, explanation: list[str], back: str = ""
) -> HttpResponse:
    impact = impact_of(decision, IN_A_PAGE)
    changes = [
        (verdict_badge(before), verdict_badge(after), count)
        for (before, after), count in impact.changes.items()
    ]
    return render(
        request,
        "archive/decision.html",
        title=title,
        issuer=decision.issuer,
        back=back,
        decision=decision,
        explanation=explanation,
        impact=impact,
        changes=changes,
    )


def _record(request: HttpRequest, decision: Decision) -> HttpResponse:
    decision.record(actor_of(request), _seen_basis(request))
    return _back_to_issuer(request, decision, _RECORDED)


def _retract(request: HttpRequest, decision: Decision) -> HttpResponse:
    is_done = retract(decision, actor_of(request), _seen_basis(request))
    return _back_to_issuer(
        request, decision, _RECORDED if is_done else "Proposed. Another key officer must confirm it."
    )


def _seen_basis(request: HttpRequest) -> str:
    return request.POST.get("basis") or "not shown"


def _back_to_issuer(request: HttpRequest, decision: Decision, message: str) -> HttpResponse:
    messages.success(request, message)
    return redirect("admin:issuer", Issuer.objects.get(name=decision.issuer).pk)
