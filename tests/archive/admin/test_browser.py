import re
import sqlite3
import zipfile
from contextlib import closing

import pytest
from playwright.sync_api import expect

from tests.support.browser import download, invite, open_page, screenshot, serious_faults, sign_in
from tests.support.issuer_site import IssuerSite
from tests.support.jose import jose_key
from tests.support.processes import Installation, stock_ots_verify

pytestmark = pytest.mark.slow

OTHER_PAGES = {
    "observed-issuer": "/admin/issuers/5/",
    "import": "/admin/issuers/import/",
    "revoke": "/admin/issuers/2/revoke/?kid=ledger-3&since=2026-01-01",
    "overlap": "/admin/issuers/3/overlap/on/",
    "rotate": "/admin/own-keys/rotate/",
    "authenticator": "/admin/second-step/",
    "timestamps": "/admin/anchoring/timestamp/",
}


def test_pressing_reverify_in_the_demo(tmp_path):
    installation = Installation(
        tmp_path, database_url=f"sqlite:///{tmp_path}/real.sqlite3", network="mainnet"
    )
    with installation.serving("demo") as demo, open_page(demo.url) as page:
        assert "verified again" not in demo.output, "a new archive has nothing to upgrade"
        sign_in(page, "admin", demo.password)
        page.get_by_role("link", name="Evidence", exact=True).click()
        screenshot(page, "receipts")
        page.get_by_role("row").filter(has_text="Authentic").filter(has_text="ledger").last.get_by_role(
            "link"
        ).click()

        page.get_by_role("button", name="Re-verify").click()
        expect(page.get_by_text("recorded in your name: Authentic")).to_be_visible()
        expect(page.locator(".steps .badge")).to_have_text([*["✓ Passed"] * 4, *["◇ Practice only"] * 2])
        expect(page.get_by_role("row").filter(has_text="Re-verified on request")).to_contain_text("admin")
        screenshot(page, "authentic")

        receipt, proof = (
            download(page, "Download receipt", tmp_path),
            download(page, "Download proof", tmp_path),
        )
        assert receipt.name.startswith("practice-")
        assert stock_ots_verify(proof, re.search(r"--bitcoin-node (\S+)", demo.output)[1]).returncode == 0

        with closing(sqlite3.connect(installation.home / "demo/archive.sqlite3")) as database:
            database.executescript(
                "DROP TRIGGER archive_receipt_no_update; UPDATE archive_receipt SET content = content || ' '"
            )
        page.get_by_role("button", name="Re-verify").click()
        expect(page.locator(".steps > li").first).to_contain_text("The stored bytes were changed")
        screenshot(page, "changed")

        page.goto("/api/v1/docs")
        expect(page.get_by_text("Archive Receipts", exact=True)).to_be_visible()
    assert not (tmp_path / "real.sqlite3").exists()


def test_a_compliance_officer_finds_the_forgery_and_hands_it_over(tmp_path):
    installation = Installation(tmp_path)
    with installation.serving("demo") as demo, open_page(demo.url) as page:
        faults = []

        def look(name):
            faults.extend(serious_faults(page))
            screenshot(page, name)

        page.goto("/admin/")
        look("sign-in")
        sign_in(page, "admin", demo.password)
        for name, path in OTHER_PAGES.items():
            page.goto(path)
            look(name)
        invite(page, "officer", "compliance officer", "a long password")

        sign_in(page, "officer", "a long password")
        page.get_by_role("link", name="Key had no authority").click()
        page.get_by_label("Issuer", exact=True).select_option("https://ledger.example.org/v1")
        page.get_by_label("Search", exact=True).press("Enter")
        expect(page.get_by_role("heading", name="1 receipt", exact=True)).to_be_visible()
        look("filtered")
        page.locator("tbody a").press("Enter")
        expect(page.get_by_text("At the claimed time, authority lay with 'ledger-1'")).to_be_visible()
        page.get_by_role("button", name="Re-verify").press("Enter")
        expect(page.get_by_text("recorded in your name: Key had no authority")).to_be_visible()
        look("forgery")

        page.get_by_role("link", name="Evidence", exact=True).click()
        page.get_by_role("button", name="Export").click()
        page.get_by_label("Recipient").fill("The regulator")
        look("export")
        page.get_by_role("button", name="Build the bundle").click()
        expect(page.get_by_text("The bundle is ready.")).to_be_visible(timeout=60_000)
        look("job")
        bundle, fingerprint = (
            download(page, "Download the bundle", tmp_path),
            page.locator("#job code").inner_text(),
        )

        with zipfile.ZipFile(bundle) as archive:
            archive.extractall(tmp_path)
        page.goto((tmp_path / bundle.stem / "data/index.html").as_uri())
        expect(page.locator("tbody tr").first).to_contain_text("✕")
        look("bundle-index")
    assert faults == []

    *reports, summary = installation.reports(
        "verify", bundle, "--network", "regtest", "--pin", fingerprint, status=1
    )
    assert (summary["bundle"], summary["pinned"], len(reports)) == ("intact", True, summary["receipts"])
    assert {report["format"] for report in reports} == {"cycles", "jws", "bitseal"}
    codes = {finding["code"] for report in reports for finding in report["findings"]}
    assert codes >= {"outside_window", "content_mismatch", "key_compromised", "predates_compromise"}


def test_an_officer_ends_a_key_by_a_slip_and_takes_it_back(tmp_path):
    with Installation(tmp_path).serving("demo") as demo, open_page(demo.url) as page:
        sign_in(page, "admin", demo.password)
        page.goto("/admin/issuers/2/")
        page.get_by_role("row").filter(has_text="ledger-3").get_by_role("link", name="End it").click()
        page.get_by_label("It signs nothing from").fill("2016-01-01")
        screenshot(page, "end-form")
        page.get_by_role("button", name="Continue…").click()
        expect(page.get_by_text("It would have no authority at all")).to_be_visible()
        screenshot(page, "end")
        faults = serious_faults(page)
        page.get_by_role("button", name="End the key").click()

        page.get_by_role("row").filter(has_text="ended the key").get_by_role("link", name="Retract").click()
        page.get_by_label("Reason").fill("Wrong year")
        page.get_by_role("button", name="Continue…").click()
        expect(page.get_by_role("row").filter(has_text="Key had no authority")).to_contain_text("Authentic")
        screenshot(page, "retract")
        faults += serious_faults(page)
        page.get_by_role("button", name="Retract the event").click()
        expect(page.get_by_role("row").filter(has_text="ended the key")).to_contain_text("Retracted")
        screenshot(page, "retracted")
        assert faults + serious_faults(page) == []


def test_an_officer_adds_the_issuer_of_a_waiting_token(tmp_path):
    key = jose_key("a", "RS256")
    with Installation(tmp_path).serving("demo") as demo, open_page(demo.url) as page, IssuerSite() as site:
        site.publish(key)
        sign_in(page, "admin", demo.password)
        page.goto("/admin/receipts/?issuer=https://login.example.org&verdict=authentic")
        page.locator("tbody a").first.click()
        expect(page.get_by_text("not the issuer's word")).to_be_visible()
        screenshot(page, "observed")
        faults = serious_faults(page)

        page.goto("/admin/upload/")
        token = {"name": "a.jwt", "mimeType": "text/plain", "buffer": key.token(iss=site.url)}
        page.locator("[name=files]").first.set_input_files(token)
        page.locator("#content button[type=submit]").click()
        page.get_by_role("link", name="Keys", exact=True).click()
        page.get_by_role("row").filter(has_text=site.url).get_by_role("link", name="Find its keys").click()
        faults += serious_faults(page)
        page.get_by_role("button", name="Find its keys").click()
        expect(page.get_by_text("These keys fit 1 of them.")).to_be_visible()
        page.get_by_label("in use since").fill("2025-01-01")
        screenshot(page, "found")
        faults += serious_faults(page)
        page.get_by_role("button", name="Add the issuer").click()
        expect(page.get_by_role("row").filter(has_text="RSA, 2,048 bits")).to_contain_text("as staff stated")
        assert faults + serious_faults(page) == []
