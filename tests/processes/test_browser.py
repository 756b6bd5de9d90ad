import re
import sqlite3
from contextlib import closing

from playwright.sync_api import expect

from tests.support.browser import open_page, screenshot, sign_in
from tests.support.processes import Installation, stock_ots_verify


def download(page, name, folder):
    with page.expect_download() as started:
        page.get_by_role("link", name=name).click()
    path = folder / started.value.suggested_filename
    started.value.save_as(path)
    return path


def test_pressing_reverify_in_the_demo(tmp_path):
    installation = Installation(
        tmp_path, database_url=f"sqlite:///{tmp_path}/real.sqlite3", network="mainnet"
    )
    with installation.serving("demo") as demo, open_page(demo.url) as page:
        sign_in(page, "admin", demo.password)
        page.get_by_role("link", name="Receipts", exact=True).click()
        screenshot(page, "receipts")
        page.get_by_role("row").filter(has_text="Authentic").last.get_by_role("link").click()

        page.get_by_role("button", name="Re-verify").click()
        expect(page.get_by_text("recorded in your name: Authentic")).to_be_visible()
        expect(page.locator(".steps .badge")).to_have_text([*["✓ Passed"] * 4, "◇ Practice only"])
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
