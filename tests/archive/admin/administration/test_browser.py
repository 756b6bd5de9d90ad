import pytest
from playwright.sync_api import expect

from tests.support.browser import look, open_page
from tests.support.processes import Installation, wait_for
from tests.support.receiver import receiving, saying
from tests.support.samples import envelope

pytestmark = pytest.mark.slow
PASSWORD = "a password of my own"


def test_an_administrator_invites_a_colleague_and_sets_up_a_program(tmp_path):
    site = Installation(tmp_path)
    with receiving() as receiver, site.serving() as served, open_page(served.url) as page:
        asked = []
        page.on("request", lambda request: asked.append((request.url.partition("#")[0], request.headers)))

        def press(name, role="button"):
            page.get_by_role(role, name=name).click()

        def secret():
            return page.locator("#secret").inner_text()

        page.goto("/admin/tokens/")
        page.get_by_label("Username").fill("admin")
        page.get_by_label("Password").fill(served.password)
        press("Log in")
        press("Make a token", "link")
        page.get_by_label("Name").fill("gateway")
        page.get_by_label("export:").check()
        look(page, "administration-make-token")
        press("Make the token")
        token = secret()
        look(page, "administration-token")
        page.reload()
        expect(page.get_by_text("shown only once")).to_be_visible()
        expect(page.get_by_role("link", name="Revoke")).to_have_count(1)
        look(page, "administration-tokens")

        receiver.answer = saying(503)
        page.goto("/admin/webhooks/")
        press("Add a webhook", "link")
        page.get_by_label("The receiver's URL").fill(receiver.url)
        look(page, "administration-add-webhook")
        press("Add the webhook")
        signing_secret = secret()
        site.call("ingest", "-", stdin=envelope())
        page.request.post("/api/v1/bundles", data={}, headers={"Authorization": f"Bearer {token}"})
        wait_for(lambda: page.goto("/admin/webhooks/") and page.get_by_text("Failing").count())
        look(page, "administration-webhooks")
        assert receiver.verified(signing_secret)[0]["type"] == "export.ready"
        press("Remove the webhook to", "link")
        look(page, "administration-remove-webhook")
        press("Remove the webhook")

        page.goto("/admin/colleagues/")
        press("Invite a colleague", "link")
        page.get_by_label("Username").fill("officer")
        page.get_by_label("compliance officer:").check()
        look(page, "administration-invite")
        press("Make the link")
        link = secret()
        look(page, "administration-link")
        press("I have copied it", "link")
        look(page, "administration-colleagues")
        press("Change admin", "link")
        look(page, "administration-account")

        page.context.clear_cookies()
        page.goto(link)
        page.get_by_label("Password").fill(PASSWORD)
        page.get_by_label("The same again").fill(PASSWORD)
        assert "#" not in page.url
        look(page, "administration-choose-password")
        press("Make my account")
        expect(page.get_by_text("Your account is ready")).to_be_visible()
        page.goto("/admin/trail/")
        expect(page.get_by_text("admin invited officer as compliance officer.")).to_be_visible()
        look(page, "administration-trail")
        page.goto(link)
        expect(page.get_by_text("This invitation does not work")).to_be_visible()
        look(page, "administration-used-link")
        assert link.partition("#")[2] not in str(asked) + served.output
