from datetime import timedelta

import pytest
from django.contrib.auth.models import Group, User
from django.contrib.sessions.models import Session
from django.test import Client
from django.utils import timezone

from archive.access.tokens import Scope, create_token, find_token, revoke_token
from archive.jobs import run_exports
from archive.models import AuditEvent, Token
from groundwork.sweeps import SweepBudget
from tests.archive.attachments.test_attachments import keep
from tests.support.administration import logged, secret_on
from tests.support.pages import press_confirm, text_of

MAKE = "/admin/tokens/make/"
FORM = {"name": "gateway", "scopes": ["read", "ingest"], "days": 30}


def test_a_token_is_shown_once_with_its_scopes_and_expiry(administrator):
    page = administrator.post(MAKE, FORM)
    secret = secret_on(page)
    token = find_token(secret)
    assert (token.scopes, "no-store" in page["Cache-Control"]) == ("ingest read", True)
    assert abs(token.expires_at - timezone.now() - timedelta(days=30)) < timedelta(hours=1)
    assert logged("token.") == [("administrator", "token.created", "gateway")]
    kept = [*AuditEvent.objects.values(), *(each.get_decoded() for each in Session.objects.all())]
    assert secret not in administrator.get("/admin/tokens/").text + str(kept)


def test_a_reload_makes_no_token_even_if_the_name_is_free_again(administrator):
    revoke_token(find_token(secret_on(administrator.post(MAKE, FORM))), "test")
    assert "shown only once" in text_of(administrator.post(MAKE, FORM, follow=True))
    assert not Token.objects.exists()
    assert find_token(secret_on(administrator.post(MAKE, FORM | {"days": 0}))).expires_at is None


@pytest.mark.parametrize(
    ("change", "reason"),
    [
        ({"name": "taken"}, "Choose another name"),
        ({"name": "a\u202eb"}, "printable"),
        ({"scopes": []}, "Tick at least one"),
        ({"scopes": ["unlock"]}, "valid choice"),
        ({"days": 10**12}, "valid choice"),
    ],
    ids=repr,
)
def test_a_bad_form_comes_back_with_the_reason(administrator, change, reason):
    create_token("taken", "test")
    assert reason in text_of(administrator.post(MAKE, FORM | change))
    assert Token.objects.count() == 1


@pytest.mark.cannot("An administrator", "Make a token that opens attachments or adds keys")
@pytest.mark.parametrize(("scope", "role"), [("files", "compliance officer"), ("keys", "key officer")])
def test_two_scopes_need_the_role_that_has_their_power(administrator, scope, role):
    form = FORM | {"scopes": ["read", scope]}
    assert f"who is also a {role}" in text_of(administrator.post(MAKE, form))
    assert not Token.objects.exists()
    User.objects.get().groups.add(Group.objects.get(name=role))
    assert scope in find_token(secret_on(administrator.post(MAKE, form))).scopes


@pytest.mark.cannot("An administrator", "Make a token that opens attachments or adds keys")
def test_taking_a_revoked_tokens_name_does_not_open_its_clear_bundle(administrator):
    def holder(secret):
        return Client(headers={"Authorization": f"Bearer {secret}"})

    keep(b"confidential", "contract")
    first = holder(create_token("gateway", "test", [Scope.EXPORT, Scope.FILES]))
    address = (
        first.post("/api/v1/bundles", {"attachments": "clear"}, "application/json")["Location"] + "/file"
    )
    run_exports(SweepBudget(forced=True))
    assert b"".join(first.get(address).streaming_content).startswith(b"PK")
    revoke_token(Token.objects.get(), "test")
    second = holder(secret_on(administrator.post(MAKE, FORM | {"scopes": ["export"]})))
    assert second.get(address).status_code == 403


@pytest.mark.parametrize("route", ["tokens/{}/revoke/", "archive/token/{}/delete/"])
def test_a_token_is_revoked_only_after_a_confirmation(administrator, route):
    secret = create_token("gateway", "test")
    page = administrator.post("/admin/" + route.format(Token.objects.get().pk))
    assert ("'gateway' stops working at once" in text_of(page), bool(find_token(secret))) == (True, True)
    press_confirm(administrator, page)
    assert find_token(secret) is None
    assert "pressed already" in text_of(press_confirm(administrator, page, follow=True))
    assert "revoked already" in text_of(administrator.get(page.request["PATH_INFO"]))
    assert logged("token.revoked") == [("administrator", "token.revoked", "gateway")]


def test_the_list_marks_what_has_expired(administrator, clock):
    create_token("brief", "test", expires_at=timezone.now() + timedelta(hours=1))
    assert "Expired" not in text_of(administrator.get("/admin/tokens/"))
    clock.offset_ms = 3_600_001
    assert "Expired" in text_of(administrator.get("/admin/archive/token/"))
