"""The second step of signing in, and whose passwords are counted."""

from base64 import b32decode

import pytest
from django.contrib.auth import authenticate
from django.contrib.auth.models import User
from django.http import HttpRequest
from django.test import Client
from django_otp.oath import totp
from django_otp.plugins.otp_totp.models import TOTPDevice

from anchorhold.web.sign_in import attempted_name, throttle_name
from archive.models import AuditEvent
from tests.support.pages import text_of

pytestmark = pytest.mark.usefixtures("archive")
STEP = "/admin/second-step/"
PASSWORD = "a long enough password"


@pytest.fixture
def officer(settings):
    settings.REQUIRE_TOTP, settings.OTP_TOTP_THROTTLE_FACTOR = True, 0
    return User.objects.create_superuser("officer", password=PASSWORD)


@pytest.fixture
def colleague():
    return User.objects.create_superuser("colleague", password=PASSWORD)


def browser_of(user):
    client = Client()
    client.force_login(user)
    return client


def secret_shown_to(browser):
    return b32decode(browser.get(STEP).context["set_up"]["secret"].replace(" ", ""))


def enter_code(browser, secret, **query):
    return browser.post(STEP, {"code": f"{totp(secret):06}"}, query_params=query)


def is_inside(browser):
    return browser.get("/admin/receipts/").status_code == 200


def test_a_secret_shown_to_another_browser_is_not_shown_again(officer):
    assert secret_shown_to(browser_of(officer)) != secret_shown_to(browser_of(officer))


def test_a_secret_shown_to_another_browser_does_not_sign_in(officer):
    secret, second = secret_shown_to(browser_of(officer)), browser_of(officer)
    enter_code(second, secret)
    assert not is_inside(second)


def test_the_later_browser_can_finish_setting_up(officer):
    secret_shown_to(browser_of(officer))
    second = browser_of(officer)
    enter_code(second, secret_shown_to(second))
    assert is_inside(second)


def test_a_code_from_a_colleagues_authenticator_is_wrong(officer, colleague):
    theirs, _ = (TOTPDevice.objects.create(user=user) for user in (colleague, officer))
    assert "That code is wrong" in text_of(enter_code(browser_of(officer), theirs.bin_key))


def test_setting_up_confirms_nobody_elses_secret(officer, colleague):
    secret_shown_to(browser_of(colleague))
    browser = browser_of(officer)
    enter_code(browser, secret_shown_to(browser))
    assert TOTPDevice.objects.get(confirmed=True).user == officer


def test_setting_up_is_recorded_as_a_change_to_the_account(officer):
    browser = browser_of(officer)
    enter_code(browser, secret_shown_to(browser))
    assert AuditEvent.objects.get(action="account.changed").subject == "officer"


def test_setting_up_says_that_a_code_is_needed_from_now_on(officer):
    browser = browser_of(officer)
    landing = enter_code(browser, secret_shown_to(browser)).url
    assert "From now on, signing in asks for a code" in text_of(browser.get(landing))


def test_a_later_code_is_no_change_to_the_account(officer):
    browser = browser_of(officer)
    enter_code(browser, TOTPDevice.objects.create(user=officer).bin_key)
    assert is_inside(browser)
    assert not AuditEvent.objects.filter(action="account.changed").exists()


def test_a_wrong_code_is_recorded(officer):
    browser_of(officer).post(STEP, {"code": "wrong"})
    assert AuditEvent.objects.get(action="account.sign_in_failed").actor == "officer"


def test_the_right_code_just_after_a_wrong_one_is_told_to_wait(officer, settings):
    settings.OTP_TOTP_THROTTLE_FACTOR = 60
    browser, device = browser_of(officer), TOTPDevice.objects.create(user=officer)
    browser.post(STEP, {"code": "wrong"})
    assert "there is a pause" in text_of(enter_code(browser, device.bin_key))


def test_a_cookie_copied_before_the_code_opens_nothing_after_it(officer, settings):
    browser, copy = browser_of(officer), Client()
    copy.cookies[settings.SESSION_COOKIE_NAME] = browser.session.session_key
    enter_code(browser, TOTPDevice.objects.create(user=officer).bin_key)
    assert is_inside(browser)
    assert not is_inside(copy)


@pytest.mark.parametrize(
    "target", ["//elsewhere.example/", "https://elsewhere.example/", "admin:logout", "no-path"]
)
def test_after_the_code_only_a_path_on_this_site_is_followed(officer, target):
    device = TOTPDevice.objects.create(user=officer)
    assert enter_code(browser_of(officer), device.bin_key, next=target).url == "/admin/"


def test_one_can_sign_out_without_a_code(officer):
    browser = browser_of(officer)
    browser.post(STEP, {"sign_out": ""})
    assert browser.get(STEP).url == "/admin/login/"


def test_the_page_opens_without_a_complaint(officer):
    assert not browser_of(officer).get(STEP).context["form"].errors


def test_wrong_passwords_from_outside_a_form_pause_that_account_alone(officer, colleague):
    for _ in range(5):
        authenticate(HttpRequest(), username="officer", password="wrong")
    assert authenticate(HttpRequest(), username="officer", password=PASSWORD) is None
    assert authenticate(HttpRequest(), username="colleague", password=PASSWORD) == colleague


def test_without_credentials_the_name_in_the_form_is_counted(rf):
    assert attempted_name(rf.post("/admin/login/", {"username": "officer"}), None) == throttle_name("officer")
