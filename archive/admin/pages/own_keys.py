"""The archive's own keys."""

from itertools import islice

from django import forms
from django.contrib import messages
from django.http import HttpRequest, HttpResponse
from django.shortcuts import redirect

from archive.admin.forms import TIME_HELP, AdminForm, TimeField
from archive.admin.views import GET_OR_POST, Given, actor_of, admin_page, form_page, render
from archive.key_changes.advisories import reseal, suspect_seals
from archive.models import Reseal
from archive.receipts.lookup import find_receipt
from evidence.base.limits import MAX_KEY_DOCUMENT_BYTES
from evidence.base.times import readable_time
from evidence.key_history.events import EventType
from keys.custody import CUSTODIES
from keys.integrity import missing_secrets
from keys.models import Issuer, KeyEvent, Keyset
from keys.officers import KEY_OFFICER
from keys.own import rotation
from keys.own.emergency import time_taken
from keys.own.legacy_import import import_earlier
from keys.own.rotation_season import season_in_words
from keys.own.signer import own_events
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
    file = forms.FileField(label="Key document")


@admin_page("keys.view_issuer")
def own_keys(request: HttpRequest) -> HttpResponse:
    proposal = rotation.open_proposal()
    thefts = [facts for facts in own_events().values() if facts["type"] == EventType.COMPROMISE_DECLARED]
    return render(
        request,
        "archive/own_keys.html",
        title="The archive's own keys",
        issuer=Issuer.objects.get(name=identity().issuer),
        keys=key_overview(),
        keysets=[
            (keyset, readable_time(keyset.active_from_ms))
            for keyset in Keyset.objects.order_by("active_from_ms")
        ],
        missing_secrets=list(missing_secrets()),
        proposal=proposal,
        proposal_text=proposal_in_words(proposal) if proposal else None,
        warnings=[] if proposal and not proposal.approver else what_needs_an_officer(),
        thefts=[(facts, readable_time(facts["since_ms"]), time_taken(facts)) for facts in reversed(thefts)],
    )


@admin_page(KEY_OFFICER, methods=GET_OR_POST)
def rotate(request: HttpRequest) -> HttpResponse:
    def propose(given: Given) -> HttpResponse:
        plan = rotation.Plan(
            given["at"],
            given["custody"] or None,
            given["existing"] or None,
            None,
            given["old_key_lost"],
            given["reason"],
        )
        return _tell(request, rotation.propose(plan, actor_of(request)))

    about = (
        f"Earlier seals stay authentic. The yearly rotation is {season_in_words()}, and is announced first."
    )
    return form_page(
        request, RotationForm, propose, title="Rotate the key", about=about, button="Rotate or schedule"
    )


@admin_page(KEY_OFFICER, methods=GET_OR_POST)
def roll_back(request: HttpRequest) -> HttpResponse:
    kid = request.GET.get("kid", "")
    rotation.rollback_key(kid)

    def propose(given: Given) -> HttpResponse:
        plan = rotation.Plan(back_to=kid, old_key_lost=given["old_key_lost"], reason=given["reason"])
        return _tell(request, rotation.propose(plan, actor_of(request)))

    about = "The key signs again from now on, under a new kid. The time in between stays with the key that held it."
    return form_page(
        request, CeremonyForm, propose, title=f"Roll back to {kid}", about=about, button="Roll back"
    )


@admin_page(KEY_OFFICER, methods=["POST"])
def approve(request: HttpRequest) -> HttpResponse:
    return _tell(request, rotation.approve(actor_of(request), request.POST.get("proposal", "")))


@admin_page(KEY_OFFICER, methods=["POST"])
def cancel(request: HttpRequest) -> HttpResponse:
    rotation.cancel(actor_of(request))
    messages.success(request, "The rotation is cancelled.")
    return redirect("admin:own_keys")


@admin_page(KEY_OFFICER, methods=GET_OR_POST)
def earlier(request: HttpRequest) -> HttpResponse:
    def take(given: Given) -> HttpResponse:
        result = import_earlier(given["file"].read(MAX_KEY_DOCUMENT_BYTES + 1), actor_of(request))
        messages.info(request, f"Earlier keys added: {len(result.taken)}.")
        for warning in result.warnings[:20]:
            messages.warning(request, warning)
        return redirect("admin:own_keys")

    about = "Public keys that you signed with before this archive existed. They are published for good."
    return form_page(request, EarlierForm, take, title="Add earlier keys", about=about, button="Add")


@admin_page(KEY_OFFICER, "archive.view_receipt", methods=GET_OR_POST)
def campaign(request: HttpRequest) -> HttpResponse:
    if request.method == "POST":
        cleared = request.POST.getlist("seal")
        for receipt_id in cleared:
            reseal(find_receipt(receipt_id), actor_of(request))
        messages.success(request, f"New seals issued: {len(cleared)}.")
        return redirect(request.get_full_path())
    kid = request.GET.get("kid", "")
    waiting = (
        checked.row
        for checked in suspect_seals(kid)
        if not Reseal.objects.filter(replaced=checked.row).exists()
    )
    return render(
        request,
        "archive/campaign.html",
        title=f"Seal anew: {kid}",
        rows=list(islice(waiting, _SHOWN_SUSPECTS)),
    )


def _tell(request: HttpRequest, rotated: KeyEvent | None) -> HttpResponse:
    messages.success(request, f"{describe_event(rotated.facts)}." if rotated else "Recorded in your name.")
    return redirect("admin:own_keys")
