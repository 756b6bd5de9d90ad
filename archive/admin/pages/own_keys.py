"""The archive's own keys."""

from itertools import islice

from django import forms
from django.contrib import messages
from django.http import HttpRequest, HttpResponse
from django.shortcuts import redirect

from archive.admin.confirmation import Confirmation, confirmed_action
from archive.admin.forms import TIME_HELP, AdminForm, CarriedFileField, TickedField, TimeField
from archive.admin.views import GET_OR_POST, Given, actor_of, admin_page, render
from archive.key_changes.advisories import reseal, suspect_seals
from archive.models import Reseal
from archive.receipts.lookup import find_receipt
from archive.rendering.counting import counted
from archive.rendering.local_times import exact_time, local_time
from evidence.base.fingerprints import grouped
from evidence.base.limits import MAX_KEY_DOCUMENT_BYTES
from evidence.errors import quoted
from evidence.key_history.events import EventType
from keys.custody import CUSTODIES
from keys.integrity import missing_secrets
from keys.issuers.decisions import NotPossible
from keys.models import Issuer, KeyEvent, Keyset
from keys.officers import KEY_OFFICER, needs_two_officers
from keys.own import rotation
from keys.own.emergency import time_taken
from keys.own.legacy_import import import_earlier, read_earlier
from keys.own.rotation_season import season_in_words
from keys.own.signer import own_events, own_history
from keys.own.status import key_overview, proposal_in_words, what_needs_an_officer
from keys.store.describe import describe_event
from keys.store.identity import identity

_SHOWN_SUSPECTS = 200
CUSTODY_CHOICES = [
    ("", "Where the old key is"),
    *((name, text[0].upper() + text[1:]) for name, text in CUSTODIES.items()),
]


class CeremonyForm(AdminForm):
    reason = forms.CharField(
        required=False, max_length=500, help_text="It goes into the public ceremony record."
    )
    old_key_lost = forms.BooleanField(
        required=False, label="The active key is lost, and cannot sign the handover"
    )


class RotationForm(CeremonyForm):
    at = TimeField(
        label="When", required=False, help_text=f"Leave it empty to rotate at once, unscheduled. {TIME_HELP}"
    )
    custody = forms.ChoiceField(label="Where the new key lives", choices=CUSTODY_CHOICES, required=False)
    existing = forms.CharField(
        label="Use an existing key", required=False, help_text="Rarely: a KMS id, a token's label, or a kid."
    )
    field_order = ("at", "custody", "existing")


class EarlierForm(AdminForm):
    file = CarriedFileField(MAX_KEY_DOCUMENT_BYTES, label="Key document")


class ResealForm(AdminForm):
    seal = TickedField()


@admin_page("keys.view_issuer")
def own_keys(request: HttpRequest) -> HttpResponse:
    proposal = rotation.open_proposal()
    thefts = [facts for facts in own_events().values() if facts["type"] == EventType.COMPROMISE_DECLARED]
    return render(
        request,
        "archive/keys/own_keys.html",
        title="The archive's own keys",
        issuer=Issuer.objects.get(name=identity().issuer),
        keys=key_overview(),
        keysets=[
            (keyset, local_time(keyset.active_from_ms))
            for keyset in Keyset.objects.order_by("active_from_ms")
        ],
        missing_secrets=list(missing_secrets()),
        proposal=proposal,
        proposal_text=proposal_in_words(proposal) if proposal else None,
        warnings=[] if proposal and not proposal.approver else what_needs_an_officer(),
        thefts=[(facts, exact_time(facts["since_ms"]), time_taken(facts)) for facts in reversed(thefts)],
    )


@admin_page(KEY_OFFICER, methods=GET_OR_POST)
def rotate(request: HttpRequest) -> HttpResponse:
    def prepare(given: Given) -> Confirmation:
        custody, existing = given["custody"] or None, given["existing"] or None
        plan = rotation.Plan(given["at"], custody, existing, None, given["old_key_lost"], given["reason"])
        return _proposing(request, plan, "Rotate the key")

    about = (
        f"Earlier seals stay authentic. The yearly rotation is {season_in_words()}, and is announced first."
    )
    return confirmed_action(request, prepare, title="Rotate the key", form_class=RotationForm, about=[about])


@admin_page(KEY_OFFICER, methods=GET_OR_POST)
def roll_back(request: HttpRequest) -> HttpResponse:
    kid = request.GET.get("kid", "")
    rotation.rollback_key(kid)

    def prepare(given: Given) -> Confirmation:
        plan = rotation.Plan(back_to=kid, old_key_lost=given["old_key_lost"], reason=given["reason"])
        return _proposing(request, plan, "Roll back")

    about = "The key signs again from now on, under a new kid. The time in between stays with the key that held it."
    return confirmed_action(
        request, prepare, title=f"Roll back to {kid}", form_class=CeremonyForm, about=[about]
    )


@admin_page(KEY_OFFICER, methods=GET_OR_POST)
def approve(request: HttpRequest) -> HttpResponse:
    proposal = rotation.proposal_to_approve(actor_of(request))
    confirmation = Confirmation(
        [*_plan_in_words(proposal.plan), f"{proposal.proposer} proposed this."],
        "Approve the rotation",
        lambda: _tell(request, rotation.approve(actor_of(request), proposal.digest)),
        basis=proposal.digest,
    )
    return confirmed_action(request, lambda _: confirmation, title="Approve a rotation")


@admin_page(KEY_OFFICER, methods=GET_OR_POST)
def cancel(request: HttpRequest) -> HttpResponse:
    proposal = rotation.open_proposal()
    if proposal is None:
        raise NotPossible("No rotation has been proposed.")

    def carry_out() -> HttpResponse:
        rotation.cancel(actor_of(request))
        messages.success(request, "The rotation is cancelled.")
        return redirect("admin:own_keys")

    what = ["This rotation does not take place.", proposal_in_words(proposal)]
    what += ["It was announced, so its cancellation is announced too."] if proposal.approver else []
    confirmation = Confirmation(what, "Cancel the rotation", carry_out, basis=proposal)
    return confirmed_action(request, lambda _: confirmation, title="Cancel a rotation")


@admin_page(KEY_OFFICER, methods=GET_OR_POST)
def earlier(request: HttpRequest) -> HttpResponse:
    def prepare(given: Given) -> Confirmation:
        found = read_earlier(given["file"].content)
        if not found.taken:
            raise NotPossible(" ".join(["None of its keys can be added.", *found.warnings[:20]]))

        def carry_out() -> HttpResponse:
            taken = import_earlier(given["file"].content, actor_of(request)).taken
            messages.success(request, f"Earlier keys added: {len(taken)}.")
            return redirect("admin:own_keys")

        keys = [
            f"{quoted(key.kid)} has authority {key.period()}. Its fingerprint is {grouped(key.public_key.fingerprint)}."
            for key in found.taken
        ]
        what = f"The archive publishes {counted(len(keys), 'earlier key')} as its own, for good."
        return Confirmation([what, *keys], "Publish these keys", carry_out, found.warnings[:20], keys)

    about = "Public keys that you signed with before this archive existed. They are published for good."
    return confirmed_action(request, prepare, title="Add earlier keys", form_class=EarlierForm, about=[about])


@admin_page(KEY_OFFICER, "archive.view_receipt", methods=GET_OR_POST)
def campaign(request: HttpRequest) -> HttpResponse:
    kid = request.GET.get("kid", "")
    title = f"Seal anew: {kid}"

    def prepare(given: Given) -> Confirmation:
        rows = list(map(find_receipt, given["seal"]))
        if not rows:
            raise NotPossible("Tick at least one seal first.")

        def carry_out() -> HttpResponse:
            for row in rows:
                reseal(row, actor_of(request))
            messages.success(request, f"New seals issued: {len(rows)}.")
            return redirect(request.get_full_path())

        what = [
            f"The archive signs {counted(len(rows), 'new seal')}, dated now, on your word that the old are genuine.",
            *(f"For {quoted(row.subject)}, in place of {row.digest[:12]}." for row in rows),
        ]
        return Confirmation(what, "Seal them anew", carry_out)

    if request.method == "POST":
        return confirmed_action(request, prepare, title=title, form_class=ResealForm)
    waiting = (
        checked.row
        for checked in suspect_seals(kid)
        if not Reseal.objects.filter(replaced=checked.row).exists()
    )
    return render(
        request, "archive/keys/campaign.html", title=title, rows=list(islice(waiting, _SHOWN_SUSPECTS))
    )


def _proposing(request: HttpRequest, plan: rotation.Plan, button: str) -> Confirmation:
    rotation.check_plan(plan)
    what, waits = _plan_in_words(plan), needs_two_officers()
    if waits:
        what, button = [*what, "It waits until another key officer approves it."], "Propose it"
    return Confirmation(
        what, button, lambda: _tell(request, rotation.propose(plan, actor_of(request))), basis=what
    )


def _plan_in_words(plan: rotation.Plan) -> list[str]:
    successor = plan.back_to or plan.existing
    new = f"the key {quoted(successor, 200)}" if successor else "a new key"
    when = "at once" if plan.effective_ms is None else f"on {exact_time(plan.effective_ms)}"
    sentences = [
        f"The key {quoted(own_history().windows[-1].kid)} retires {when}, and {new} takes over.",
        f"That key lives in {CUSTODIES[plan.custody]}." if plan.custody else "",
        "The old key is recorded as lost, and does not sign the handover." if plan.old_key_lost else "",
        "The ceremony record is public, and stays. Earlier seals stay authentic.",
        f"Its reason: {plan.reason}" if plan.reason else "",
    ]
    return list(filter(None, sentences))


def _tell(request: HttpRequest, rotated: KeyEvent | None) -> HttpResponse:
    messages.success(request, f"{describe_event(rotated.facts)}." if rotated else "Recorded in your name.")
    return redirect("admin:own_keys")
