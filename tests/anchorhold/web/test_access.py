import io
import logging
import re
from datetime import timedelta

import pytest
from axes.models import AccessAttempt
from django.contrib.auth.models import User
from django.test import Client
from django.urls import URLResolver, get_resolver
from django.utils import timezone
from django_otp.oath import totp
from django_otp.plugins.otp_totp.models import TOTPDevice

from anchorhold.commands.support.accounts import signed_in
from anchorhold.logs import Formatter
from archive.access.tokens import Scope, create_token
from archive.api.routes import api as ninja_api
from evidence.errors import AnchorholdError
from groundwork import rate_limits
from tests.support.pages import text_of

pytestmark = pytest.mark.usefixtures("archive")
PUBLIC = {
    "",
    "admin/login/",
    "admin/join/",
    "api/v1/",
    "api/v1/docs",
    "api/v1/openapi.json",
    "checkpoint",
    "verify/",
    "healthz",
    "readyz",
    "keys/",
    "keys/feed.atom",
    "keys/advisories/<slug:digest>.json",
    *(
        f".well-known/{name}.json"
        for name in (
            "cycles-jwks",
            "bitseal-authority-key",
            "registry-entry",
            "revocations",
            "anchorhold-ceremonies",
        )
    ),
}
METHODS = ("GET", "POST", "PUT", "PATCH", "DELETE")
PASSWORD = "a long enough password"


def routes(resolver=None, prefix=""):
    for entry in (resolver or get_resolver()).url_patterns:
        route = prefix + str(entry.pattern)
        yield from routes(entry, route) if isinstance(entry, URLResolver) else [route]


def path_of(route):
    plain = re.sub(r"\(\?P<\w+>([\w|]*)[^)]*\)", lambda group: group[1].split("|")[0] or "1", route)
    return "/" + re.sub(r"<[^>]+>", "1", plain).replace("^", "").replace("$", "")


def open_to(client):
    def is_refused(answer):
        return answer.status_code in (401, 405) or answer.get("Location", "").startswith("/admin/login/")

    answers = {route: [client.generic(method, path_of(route)) for method in METHODS] for route in routes()}
    return {route for route, each in answers.items() if not all(map(is_refused, each))}


@pytest.mark.cannot("A stranger", "Anything else")
def test_only_the_listed_routes_answer_a_stranger():
    assert len(list(routes())) > 80
    assert open_to(Client()) - {"admin/logout/"} == PUBLIC  # which sends a stranger to the sign-in page too


def test_a_password_alone_opens_nothing_more_when_a_code_is_required(settings, admin_client):
    settings.REQUIRE_TOTP = True
    assert open_to(admin_client) - {"admin/logout/"} == PUBLIC | {"admin/second-step/"}


def test_a_token_opens_only_the_routes_of_its_scope():
    operations = [
        (method.upper(), re.sub(r"\{\w+\}", "1", path))
        for path, methods in ninja_api.get_openapi_schema()["paths"].items()
        for method in methods
    ]
    tokens = {scope: {"Authorization": f"Bearer {create_token(scope, 'test', [scope])}"} for scope in Scope}
    for method, path in (*operations, ("GET", "/metrics")):
        let_in = [
            scope
            for scope in Scope
            if Client().generic(method, path, headers=tokens[scope]).status_code != 403
        ]
        assert len(let_in) == 1, (path, let_in)


def test_a_token_ends_when_it_expires_or_is_revoked(clock, cli):
    def status(token):
        return (
            Client()
            .get(f"/api/v1/receipts/{'0' * 64}", headers={"Authorization": f"Bearer {token}"})
            .status_code
        )

    brief, lasting = (
        create_token("brief", "test", expires_at=timezone.now() + timedelta(hours=1)),
        create_token("lasting", "test"),
    )
    assert (status(brief), status(lasting)) == (404, 404)
    clock.offset_ms = 3_600_001
    cli("token", "revoke", "lasting")
    assert (status(brief), status(lasting)) == (401, 401)


@pytest.fixture
def officer():
    return User.objects.create_superuser("officer", password=PASSWORD)


def sign_in(client, password=PASSWORD, name="officer", **options):
    return client.post(
        "/admin/login/", {"username": name, "password": password, "next": "/admin/receipts/"}, **options
    )


def test_five_wrong_passwords_pause_that_address_and_no_other(officer, settings, cli):
    settings.PROXIES = 1

    def status(password, forwarded):
        return sign_in(Client(), password, headers={"X-Forwarded-For": forwarded}).status_code

    assert [status("wrong", f"10.0.0.{claimed}, 192.0.2.1") for claimed in range(5)] == [200] * 4 + [429]
    assert sign_in(Client(), headers={"X-Forwarded-For": "192.0.2.1"})["Retry-After"] == "900"
    assert status(PASSWORD, "192.0.2.2") == 302
    assert cli("reset-sign-in", "officer").status == 0
    assert status(PASSWORD, "192.0.2.1") == 302


def test_a_password_in_the_wrong_field_is_kept_nowhere(caplog):
    sign_in(Client(), "hunter1", name="hunter2")
    sign_in(Client(), "hunter1", name="nul\x00")
    assert AccessAttempt.objects.exists()
    assert "hunter" not in str(list(AccessAttempt.objects.values())) + caplog.text


def test_an_authenticator_is_set_up_then_asked_for_and_a_code_counts_once(officer, settings, cli):
    settings.REQUIRE_TOTP, settings.OTP_TOTP_THROTTLE_FACTOR = True, 0

    def enter(client, steps_ahead=0):
        page = sign_in(client, follow=True)
        code = f"{totp(TOTPDevice.objects.get().bin_key, drift=steps_ahead):06}"
        return text_of(page), client.post(page.redirect_chain[-1][0], {"code": f"{code[:3]} {code[3:]}"})

    page, answer = enter(Client(), -1)
    assert ("Scan this" in page, answer.url) == (True, "/admin/receipts/")
    settings.REQUIRE_TOTP = False
    TOTPDevice.objects.update(drift=0)
    page, answer = enter(client := Client(), 1)
    assert ("Scan this" in page, client.get(answer.url).status_code) == (False, 200)
    _, answer = enter(replaying := Client(), 0)
    assert ("wrong or was used" in text_of(answer), replaying.get("/admin/receipts/").status_code) == (
        True,
        302,
    )
    cli("reset-sign-in", "officer")
    assert "Receipts" in text_of(sign_in(Client(), follow=True))


def test_a_form_without_its_csrf_token_is_refused_and_pages_carry_a_policy(officer):
    client = Client(enforce_csrf_checks=True)
    client.force_login(officer)
    assert client.post("/admin/second-step/", {"sign_out": ""}).status_code == 403
    policy = client.get("/admin/")["Content-Security-Policy"]
    assert ("default-src 'none'" in policy, "unsafe" in policy) == (True, False)


def test_too_many_requests_get_429_and_a_time(api, settings, monkeypatch):
    monkeypatch.setattr(rate_limits, "_window_end", 0)
    settings.TOKEN_RATE_LIMIT = settings.PUBLIC_RATE_LIMIT = 2
    guessing = Client(headers={"Authorization": "Bearer wrong"}, REMOTE_ADDR="192.0.2.9")
    for client, path in ((api, "/api/v1/receipts/1"), (guessing, "/api/v1/receipts/1"), (Client(), "/keys/")):
        answers = [client.get(path) for _ in range(3)]
        assert [answer.status_code == 429 for answer in answers] == [False, False, True]
        assert 0 < int(answers[2]["Retry-After"]) <= 60
    assert list(api.get("/api/v1/receipts/1").json()) == ["detail"]
    assert Client().get("/healthz").status_code == 200


@pytest.mark.parametrize("kind", ["plain", "json"])
def test_a_log_line_loses_its_secrets_and_cannot_forge_another(kind):
    token = create_token("leaky", "test")
    record = logging.makeLogRecord({"msg": f"redis://:p@ss@host/0 and {token}\n2026 ERROR forged"})
    line = Formatter(kind).format(record)
    assert ("p@ss" in line, token in line, "\n2026" in line, "host/0" in line) == (False, False, False, True)


def test_acting_as_an_officer_on_the_command_line_needs_the_code_too(admin_user, monkeypatch, settings):
    def sign_in(*typed):
        monkeypatch.setattr("sys.stdin", io.StringIO("\n".join(typed)))
        return signed_in("admin", "archive.manage_records", "compliance officer")

    settings.OTP_TOTP_THROTTLE_FACTOR = 0
    assert sign_in("password") == "admin"
    settings.REQUIRE_TOTP = True
    with pytest.raises(AnchorholdError, match="set one up"):
        sign_in("password")
    code = f"{totp(TOTPDevice.objects.create(user=admin_user).bin_key):06}"
    with pytest.raises(AnchorholdError, match="code is wrong"):
        sign_in("password")
    assert sign_in("password", code) == "admin"
