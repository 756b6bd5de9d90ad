"""A compliance officer's work, and slips, in a real browser. Each test begins on the home page of the demo."""

import csv
import re
from datetime import UTC, datetime, timedelta

import pytest
from playwright.sync_api import expect

from anchorhold.practice.samples import AGENTS, LEDGER, NOTARY
from tests.support.browser import download, invite, look, open_page, sign_in
from tests.support.processes import Installation
from tests.support.samples import token

pytestmark = pytest.mark.slow
PASSWORD = "a long password"
CONTRACT = b"%PDF-1.7\nThe supplier delivers by March.\n"


@pytest.fixture(scope="module")
def demo(tmp_path_factory):
    installation = Installation(tmp_path_factory.mktemp("demo"))
    with installation.serving("demo") as served:
        served.installation = installation
        with open_page(served.url) as page:
            for name, role in (("officer", "compliance officer"), ("keeper", "key officer")):
                sign_in(page, "admin", served.password)
                invite(page, name, role, PASSWORD)
        yield served


@pytest.fixture
def page(demo):
    with open_page(demo.url) as opened:
        sign_in(opened, "officer", PASSWORD)
        yield opened


def go(page, *links):
    for name in links:
        page.get_by_role("link", name=name, exact=True).first.click()


def press(page, name):
    page.get_by_role("main").get_by_role("button", name=name).first.click()


def switch_to(page, user, password=PASSWORD):
    page.get_by_role("button", name="Log out").click()
    sign_in(page, user, password)


def choose(field, name, content):
    field.set_input_files({"name": name, "mimeType": "application/octet-stream", "buffer": content})


def test_find_a_refund_by_the_customers_name_and_export_its_quarter(page, demo, tmp_path):
    page.get_by_label("Search all receipts").fill("muller sohne")
    page.keyboard.press("Enter")
    expect(page.locator("tbody tr mark").first).to_have_text("Müller")
    look(page, "search")
    page.get_by_label("Search", exact=True).fill("muller sohne 4711")
    press(page, "Find")
    expect(page.get_by_role("heading", name="1 receipt", exact=True)).to_be_visible()
    page.locator("tbody a").click()
    expect(page.locator(".verdict")).to_contain_text("payment.refund")
    refund = page.url.split("/")[-2]
    look(page, "refund")

    page.get_by_role("link", name="This issuer's receipts of").click()
    quarter, listed = page.get_by_label("Quarter").input_value(), page.locator("tbody tr").count()
    with page.expect_download() as started:
        press(page, "Download CSV")
    table = list(csv.DictReader(started.value.path().read_text("utf-8-sig").splitlines()))
    assert len(table) == listed > 1
    press(page, "Export…")
    page.get_by_label("Recipient").fill("The regulator")
    look(page, "export-form")
    press(page, "Build the bundle")
    expect(page.get_by_text("The bundle is ready.")).to_be_visible(timeout=60_000)
    bundle = download(page, "Download the bundle", tmp_path)
    go(page, "Evidence", "Exports")
    expect(page.get_by_role("row").filter(has_text="The regulator")).to_contain_text("Hand it over")
    look(page, "exports")

    status = int(
        any(row["Reason"] for row in table)
    )  # on some days the thief's receipt falls in that quarter
    *reports, summary = demo.installation.reports("verify", bundle, "--network", "regtest", status=status)
    assert (summary["bundle"], summary["complete"]) == ("intact", True)
    assert {report["id"] for report in reports} == {row["Receipt"] for row in table} > {refund}
    times = [datetime.fromtimestamp(report["issued_at_ms"] / 1000, UTC) for report in reports]
    assert {f"{time.year}-Q{(time.month + 2) // 3}" for time in times} == {quarter}
    go(page, "Check")
    page.get_by_label("Files", exact=True).set_input_files(bundle)
    press(page, "Check")
    expect(page.get_by_role("heading", name="This archive exported this bundle")).to_be_visible()
    look(page, "check-bundle")


def test_check_a_renamed_contract_and_then_a_changed_one(page):
    go(page, "Evidence", "Seal a file")
    choose(page.get_by_label("File", exact=True), "contract.pdf", CONTRACT)
    press(page, "Only seal it")
    go(page, "Home", "Check")
    look(page, "check")
    choose(page.get_by_label("Files", exact=True), "Copy of scan (2).pdf", CONTRACT)
    press(page, "Check")
    answer = page.locator("#content section").first
    expect(answer).to_contain_text(
        re.compile("sealed by this archive.*names the file 'contract.pdf'", re.DOTALL)
    )
    look(page, "check-sealed")

    answer.get_by_role("link").click()
    choose(page.get_by_label("File", exact=True), "contract.pdf", CONTRACT.replace(b"March", b"April"))
    press(page, "Check the file")
    expect(answer).to_contain_text("This file does not match the seal")
    expect(page.locator(".good")).to_have_count(0)
    look(page, "check-mismatch")


def test_take_a_forgery_from_open_to_closed(page):
    look(page, "home")
    page.get_by_role("link", name="open findings to review").click()
    look(page, "findings")
    page.get_by_role("link", name="Backdated").click()
    page.get_by_label("Assign to").select_option("officer")
    page.get_by_label("Case reference").fill("CASE-12")
    look(page, "finding")
    press(page, "Continue")
    look(page, "review-confirmation")
    press(page, "Record the review")

    go(page, "Assigned to me")
    page.get_by_role("link", name="Backdated").click()
    page.locator("tbody a").click()
    expect(page.get_by_role("heading", name="Backdated")).to_be_in_viewport()
    expect(page.locator(".verdict").get_by_text(LEDGER)).to_be_in_viewport()
    page.get_by_text("Add a review").click()
    page.get_by_label("Outcome").select_option("confirmed")
    page.get_by_label("Note").fill("The issuer has no such entry.")
    press(page, "Record the review")
    expect(page.get_by_role("heading", name="Review: closed as confirmed")).to_be_visible()
    expect(page.get_by_role("heading", name="Backdated")).to_be_visible()
    look(page, "reviewed")

    go(page, "Findings")
    expect(page.get_by_role("link", name="Backdated")).to_have_count(0)
    page.get_by_role("link", name="Signed with a stolen key").click()
    page.locator("tbody a").last.click()
    expect(page.get_by_role("heading", name="The day of the theft")).to_be_visible()
    look(page, "stolen")
    go(page, "Oversight")
    expect(page.get_by_role("row").filter(has_text="as confirmed").first).to_contain_text("officer")


def test_a_theft_is_recorded_with_the_date_on_the_screen(page):
    slip, meant = (f"{datetime.now(UTC) - timedelta(days=days):%Y-%m-%d}" for days in (300, 3))
    switch_to(page, "keeper")
    go(page, "Keys", NOTARY)
    page.get_by_role("row").filter(has_text="notary-2").get_by_role("link", name="Declare stolen").click()
    page.get_by_label("Stolen since").fill(slip)
    press(page, "Continue…")
    expect(page.get_by_role("main").get_by_role("textbox")).to_have_count(0)
    press(page, "Change what you entered")
    page.get_by_label("Stolen since").fill(meant)
    press(page, "Continue…")
    expect(page.get_by_role("heading", name=f"stolen since {meant}")).to_be_visible()
    look(page, "theft")
    press(page, "Declare it stolen")
    expect(page.get_by_role("row").filter(has_text="notary-2").first).to_contain_text(meant)
    expect(page.get_by_role("main")).not_to_contain_text(slip)
    page.get_by_text("The day of the theft").click()
    look(page, "issuer-with-theft")


def test_a_digit_too_many_in_a_retention_period_is_caught(page):
    go(page, "Oversight", "Holds and erasure", "Set or lengthen a period")
    page.get_by_label("Issuer").select_option(AGENTS)
    page.get_by_label("Keep its receipts for").fill("25570")
    page.get_by_label("Counted in").select_option("days")
    look(page, "retention-form")
    press(page, "Continue…")
    expect(page.get_by_text("Is there a digit too many?")).to_be_visible()
    look(page, "retention-slip")
    press(page, "Change what you entered")
    page.get_by_label("Keep its receipts for").fill("2557")
    press(page, "Continue…")
    expect(page.get_by_text(re.compile(r"It covers \d+ receipts until 20\d\d-"))).to_be_visible()
    press(page, "Set this period for good")
    expect(page.get_by_role("listitem").filter(has_text=AGENTS)).to_contain_text("2,557 days (about 7 years)")


def test_whoever_asked_for_an_erasure_cannot_release_its_hold(page, demo):
    page.get_by_label("Search all receipts").fill("user-4")
    page.keyboard.press("Enter")
    page.wait_for_url("**/receipts/?search=*")
    found = page.url
    page.locator("tbody a").first.click()
    go(page, "Request its erasure")
    page.get_by_label("Ground").fill("Article 17")
    press(page, "Request it")
    page.goto(found)
    page.get_by_role("checkbox").first.check()
    press(page, "Hold…")
    page.get_by_label("Matter").fill("Inquiry 7")
    page.get_by_label("Owner").fill("Legal")
    press(page, "Place the hold")
    expect(page.get_by_role("region", name="Legal holds")).to_contain_text(
        re.compile("officer.*1 chosen", re.DOTALL)
    )
    look(page, "holds")
    go(page, "Release…")
    expect(page.get_by_text("another person must release it")).to_be_visible()

    switch_to(page, "admin", demo.password)
    go(page, "Oversight", "Holds and erasure", "Release…")
    page.get_by_label("Why it can end").fill("The inquiry is closed")
    press(page, "Continue…")
    expect(page.get_by_text("officer has asked to erase")).to_be_visible()
    look(page, "release")
    press(page, "Release the hold")
    go(page, "Erase…")
    expect(page.get_by_role("heading", name="1 receipt will be erased for good")).to_be_visible()
    look(page, "erase")


def test_a_sign_in_that_ends_on_the_export_form_leads_back_to_it(page):
    go(page, "Evidence", "Exports")
    page.get_by_label("Issuer", exact=True).select_option(LEDGER)
    press(page, "Export…")
    page.get_by_label("Recipient").fill("The regulator")
    page.context.clear_cookies(name="sessionid")
    press(page, "Build the bundle")
    expect(page.get_by_text("what you sent was not acted on")).to_be_visible()
    look(page, "signed-out")
    page.get_by_label("Username").fill("officer")
    page.get_by_label("Password").fill(PASSWORD)
    press(page, "Log in")
    expect(page.get_by_role("heading", name=f"issuer: {LEDGER}")).to_be_visible()

    page.get_by_label("Recipient").fill("The regulator")
    page.context.clear_cookies(name="csrftoken")
    press(page, "Build the bundle")
    expect(page.get_by_role("heading", name="That form is no longer valid")).to_be_visible()
    look(page, "stale-form")
    for path, heading in (
        ("own-keys/rotate/", "Your role does not allow this"),
        ("nope/", "There is no such page"),
    ):
        page.goto(f"/admin/{path}")
        expect(page.get_by_role("heading", name=heading)).to_be_visible()
    look(page, "not-found")


def test_a_failing_upload_shows_on_home_and_its_override_is_spelled_out(page):
    before = page.get_by_role("link", name="to review").inner_text()
    go(page, "Evidence", "Add receipts")
    choose(page.get_by_label("Files", exact=True), "r.jwt", token(iss="other", sub="invoice\u202efdp.exe"))
    press(page, "Archive them")
    look(page, "added")
    go(page, "Home")
    expect(page.get_by_role("link", name="to review")).not_to_have_text(before)
    go(page, "Evidence")
    expect(page.locator("tbody tr").first).to_contain_text("invoice[U+202E]fdp.exe")


def test_every_other_page_fits_a_phone_and_has_search(page, demo):
    switch_to(page, "admin", demo.password)
    paths = set()
    for group in page.locator(".sections a").evaluate_all("links => links.map(link => link.pathname)"):
        page.goto(group)
        paths |= {
            group,
            *page.locator("#container > .pages a").evaluate_all("links => links.map(link => link.pathname)"),
        }
    more = (
        "time-zone/",
        "issuers/4/",
        "issuers/5/events/",
        "issuers/add/",
        "password_change/",
        "anchoring/endpoint/",
    )
    for path in sorted(paths | {f"/admin/{each}" for each in more}):
        page.goto(path)
        expect(page.get_by_label("Search all receipts")).to_be_visible()
        look(page, f"page-{path.strip('/').replace('/', '-')}")
    for name, path in (("front", "/"), ("public-keys", "/keys/"), ("public-not-found", "/nope")):
        page.goto(path)
        look(page, name)
