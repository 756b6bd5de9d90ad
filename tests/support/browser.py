import shutil
from contextlib import contextmanager

from axe_playwright_python.sync_playwright import Axe
from playwright.sync_api import sync_playwright

from tests.support.samples import ROOT

_ONLY_LOOPBACK = [
    "--host-resolver-rules=MAP * ~NOTFOUND, EXCLUDE 127.0.0.1",
    "--disable-background-networking",
]


@contextmanager
def open_page(url):
    """Fails afterwards if a page asked another host for anything, or if a script broke or was blocked."""
    installed = next(filter(None, map(shutil.which, ("chromium", "chromium-browser", "google-chrome"))), None)
    with sync_playwright() as playwright:
        browser = playwright.chromium.launch(executable_path=installed, args=_ONLY_LOOPBACK)
        page = browser.new_page(base_url=url, viewport={"width": 1360, "height": 900})
        requests, errors = [], []
        page.on("request", lambda request: requests.append(request.url))
        page.on("pageerror", lambda error: errors.append(error))

        def note_if_blocked(line):
            # A page's own content has its address. What axe injects has none.
            if "Content Security Policy" in line.text and line.location["url"]:
                errors.append((line.location["url"], line.text))

        page.on("console", note_if_blocked)
        yield page
        browser.close()
    assert [asked for asked in requests if not asked.startswith((url, "data:", "file:"))] == []
    assert errors == [], errors


def sign_in(page, user, password):
    page.goto("/")
    page.get_by_role("link", name="Sign in").click()
    page.get_by_label("Username").fill(user)
    page.get_by_label("Password").fill(password)
    page.get_by_role("button", name="Log in").click()


def invite(page, name, role, password):
    """As an administrator, and then as the colleague who follows the link."""
    page.goto("/admin/colleagues/invite/")
    page.locator("#content input[type=text]").fill(name)
    page.get_by_label(role).check()
    page.get_by_role("button", name="Make the link").click()
    link = page.locator("#secret").inner_text()
    page.get_by_role("button", name="Log out").click()
    page.goto(link[link.index("/admin/") :])
    page.locator("[type=password]").first.fill(password)
    page.locator("[type=password]").last.fill(password)
    page.locator("#content [type=submit]").click()
    page.context.clear_cookies()


def download(page, name, folder):
    with page.expect_download() as started:
        page.get_by_role("link", name=name).click()
    path = folder / started.value.suggested_filename
    started.value.save_as(path)
    return path


def screenshot(page, name):
    page.screenshot(path=ROOT / "test-results" / f"{name}.png", full_page=True)


def look(page, name):
    """Wide and narrow. On a phone nothing may stick out at the side."""
    assert serious_faults(page) == []
    screenshot(page, name)
    wide = page.viewport_size
    page.set_viewport_size({"width": 390, "height": 800})
    screenshot(page, f"{name}-narrow")
    assert page.evaluate("() => document.documentElement.scrollWidth <= innerWidth"), name
    page.set_viewport_size(wide)


def serious_faults(page):
    """What axe finds on the page, in light and in dark."""
    faults = []
    for scheme in ("dark", "light"):
        page.emulate_media(color_scheme=scheme)
        violations = Axe().run(page).response["violations"]
        faults += [
            (page.url, scheme, violation["id"], node["html"][:120])
            for violation in violations
            if violation["impact"] in ("serious", "critical")
            for node in violation["nodes"][:2]
        ]
    return faults
