import pytest
from django.db import OperationalError
from django.test import Client

from tests.support.pages import staff_as, text_of

pytestmark = pytest.mark.usefixtures("archive")


def answer(response):
    return response.status_code, "anchorhold/admin.css" in response.text


def test_a_refusal_and_a_wrong_address_are_pages_with_a_way_on(client):
    viewer = staff_as("viewer")
    refused, missing, public = viewer.get("/admin/upload/"), viewer.get("/admin/nope/"), client.get("/nope")
    assert list(map(answer, (refused, missing, public))) == [(403, True), (404, True), (404, True)]
    assert "Search all receipts" in refused.text
    assert "ask an administrator" in text_of(refused)
    assert "There is no such page" in text_of(public)


def test_a_stale_form_says_that_nothing_was_done(admin_user):
    for browser in (stranger := Client(enforce_csrf_checks=True), Client(enforce_csrf_checks=True)):
        if browser is not stranger:
            browser.force_login(admin_user)
        page = browser.post("/admin/exports/new/", {"recipient": "R"})
        assert (answer(page), "Nothing was done" in text_of(page)) == ((403, True), True)


def test_the_page_for_a_crash_needs_no_database(admin_user, monkeypatch):
    def broken(*_, **__):
        raise OperationalError("the secret path of the database")

    browser = Client(raise_request_exception=False)
    browser.force_login(admin_user)
    with monkeypatch.context() as patch:
        patch.setattr("django.db.backends.utils.CursorWrapper.execute", broken)
        page = browser.get("/admin/")
    assert (answer(page), "secret path" in page.text) == ((500, True), False)
    assert "no verdict on any receipt" in text_of(page)


def test_a_request_for_another_host_is_a_page_too(client):
    assert answer(client.get("/", headers={"Host": "other.example.org"})) == (400, True)


def test_programs_still_get_json(client):
    assert client.get("/api/v1/nope").json() == {"detail": "Not Found."}


@pytest.mark.parametrize(
    ("sent_to", "lands_on"),
    [
        ("/admin/exports/new/?issuer=x&quarter=2025-Q2", "/admin/exports/new/?issuer=x&quarter=2025-Q2"),
        ("/admin/alerts/1/dismiss/", "/admin/"),
        ("/admin/seal/keep/", "/admin/seal/"),
    ],
)
def test_a_sign_in_that_ended_on_a_form_leads_back_to_it(client, admin_user, sent_to, lands_on):
    asked = client.post(sent_to, {"recipient": "R"}, follow=True)
    assert "what you sent was not acted on" in text_of(asked)
    back = client.post(
        asked.redirect_chain[-1][0], {"username": "admin", "password": "password"}, follow=True
    )
    assert (back.status_code, back.redirect_chain[-1][0]) == (200, lands_on)


def test_the_front_page_points_a_stranger_to_the_keys_and_the_verifier(client):
    page = client.get("/")
    assert "This is an evidence archive" in text_of(page)
    assert all(f'href="{link}"' in page.text for link in ("/keys/", "/verify/", "/admin/"))
