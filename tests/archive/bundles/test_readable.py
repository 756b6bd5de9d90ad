import csv
import html
import json
import re
import shutil
import subprocess
import zipfile
from pathlib import Path

import pytest

from anchorhold import environment
from anchorhold.practice.issuers import bitseal_manifest
from archive import tasks
from evidence.base.encoding import sha256
from evidence.base.fingerprints import grouped
from evidence.bundle import layout
from tests.support.browser import open_page, screenshot, serious_faults
from tests.support.bundles import table_of
from tests.support.pages import body_of, staff_as, text_of
from tests.support.samples import ISSUER, NEW, OLD, START, STRANGER, envelope, envelopes, jwk, key_set, token
from tests.support.store import behind_the_back, confirm, import_keys, put

pytestmark = pytest.mark.usefixtures("archive")
needs_poppler = pytest.mark.skipif(not shutil.which("pdftotext"), reason="poppler is not installed")

GOOD, BACKDATED = envelope(), envelope(NEW, START, amount=77)
SUMMARY = "northwind/billing · decide payment.send refund · 1250 CREDITS · ALLOW"
HOSTILE = '"><script>alert(1)</script>\u202e001'
SPELLED = '"><script>alert(1)</script>[U+202E]001'
PAGES = ("data/index.html", "data/readable/1.html")


def words_of(bag, name):
    if name.endswith(".pdf"):
        text = subprocess.check_output(["pdftotext", "-layout", bag / name, "-"], text=True)
    else:
        text = html.unescape(re.sub(r"<[^>]*>", " ", (bag / name).read_text()))
    return " ".join(text.split())


def each_report(*more):
    return pytest.mark.parametrize("name", [*more, pytest.param("data/report.pdf", marks=needs_poppler)])


def test_the_spreadsheet_keeps_its_columns_and_adds_what_each_receipt_says(export):
    put(GOOD)
    [row] = table_of(export())
    assert ",".join(list(row)[:12]) == (
        "passes,verdict,id,issuer,key,subject,issuer claims,archive received,anchor,findings,file,timestamp"
    )
    assert list(row.items())[12:] == [
        ("summary", SUMMARY),
        ("who", "northwind/billing"),
        ("what", "decide payment.send refund"),
        ("how much", "1250 CREDITS"),
        ("decision", "ALLOW"),
        ("readable view", f"readable/1.html#{sha256(GOOD).hex()}"),
    ]


@each_report(*PAGES)
def test_a_report_says_what_a_receipt_says_and_that_it_checks_nothing(export, name):
    put(GOOD)
    words = words_of(export("--column", "request.idempotency_key"), name)
    for expected in (*SUMMARY.split(" · "), "request.idempotency_key", "order-", "checks nothing", "START"):
        assert expected in words
    assert "own words" not in words


@each_report(*PAGES, "data/index.csv")
def test_what_a_failing_receipt_says_is_marked_as_its_own_words(export, name):
    put(GOOD, BACKDATED)
    assert words_of(export(), name).count("Only its own words, since it does not pass") == 1


def test_bytes_that_changed_in_the_store_are_not_shown_as_the_receipts_words(export):
    put(GOOD)
    behind_the_back("archive_receipt", "UPDATE {} SET content = %s", envelope(amount=31337))
    words = words_of(export("--column", "payload"), "data/readable/1.html")
    assert "cannot be read as this receipt" in words
    assert "31337" not in words


@pytest.mark.lengthy
def test_every_link_leads_to_its_receipts_view(export):
    put(*envelopes(200), BACKDATED)
    bag = export()
    links = re.findall(r'href="(readable/.*?)"', (bag / "data/index.html").read_text())
    assert links == [row["readable view"] for row in table_of(bag)]
    pages = {f"readable/{path.name}": path.read_text() for path in (bag / "data/readable").iterdir()}
    assert [pages[f"readable/{number}.html"].count("<article") for number in (1, 2, 3)] == [100, 100, 1]
    for page, receipt_id in (link.split("#") for link in links):
        assert f'<article id="{receipt_id}">' in pages[page]
    for text in pages.values():
        for target in set(re.findall(r'href="(.*?)"', text)):
            assert (bag / "data/readable" / target).is_file()


def test_large_receipts_share_a_page_with_fewer_others_and_say_what_is_cut(export):
    put(*(token(jti=str(number), list=["<" * 1000] * 310) for number in range(2)))
    bag = export()
    assert [row["readable view"][:15] for row in table_of(bag)] == ["readable/1.html", "readable/2.html"]
    assert "its first 300 fields" in words_of(bag, "data/readable/2.html")


@each_report(*PAGES, "START-HERE.html")
def test_the_archives_name_stands_beside_its_url(export, settings, name):
    settings.ARCHIVE_NAME = "Ærø <Trust> & Co"
    put(GOOD)
    bag = export()
    assert json.loads((bag / layout.ABOUT).read_bytes())["name"] == "Ærø <Trust> & Co"
    assert re.search("Ærø <Trust> & Co,? at https://archive.example.org", words_of(bag, name))


def test_without_a_name_the_bundle_has_none(export):
    put(GOOD)
    assert "name" not in json.loads((export() / layout.ABOUT).read_bytes())


def test_the_admins_header_shows_the_name_with_the_url(settings):
    settings.ARCHIVE_NAME = "<Trust>"
    page = staff_as("compliance officer").get("/admin/").content.decode()
    assert re.search(r'id="site-name".*&lt;Trust&gt;.*https://archive.example.org', page)


@pytest.mark.parametrize("name", ["x" * 101, "two\nlines", "Trust\u202e"])
def test_a_name_that_could_mislead_is_refused(monkeypatch, name):
    monkeypatch.setenv("ANCHORHOLD_NAME", name)
    with pytest.raises(environment.BadSetting, match="ANCHORHOLD_NAME"):
        environment.archive_name()


@each_report("data/index.html")
def test_the_reports_group_the_fingerprint_and_the_start_page_leaves_it_out(export, verify, name):
    put(GOOD)
    bag = export()
    fingerprint = verify(bag)["fingerprint"]
    assert grouped(fingerprint) in words_of(bag, name)
    assert fingerprint not in words_of(bag, "START-HERE.html").replace(" ", "")


def test_an_added_column_cannot_stand_in_for_one_that_the_verifier_reads(export, verify):
    put(token(id="other", passes="NO", findings="counts as stolen"))
    bag = export("--column", "id", "--column", "passes", "--column", "findings", "--column", " id")
    with (bag / layout.TABLE).open(encoding="utf-8-sig", newline="") as file:
        assert next(csv.reader(file))[-4:] == [
            "readable view",
            "content: id",
            "content: passes",
            "content: findings",
        ]
    assert verify(bag)["good"]


def test_a_huge_value_is_cut_so_that_the_verifier_can_read_the_spreadsheet(export, verify):
    put(token(action="x" * 140_000))
    bag = export("--column", "action")
    assert table_of(bag)[0]["content: action"] == "x" * 1000 + "…"
    assert verify(bag)["good"]


@pytest.mark.parametrize(
    ("value", "cell"),
    [
        ("=1+1", "'=1+1"),
        ("\t@x", "' @x"),
        ("-1+1", "'-1+1"),
        (-12.5, "-12.5"),
        ("a\u202eb", "a[U+202E]b"),
        ("a\u3164b", "a[U+3164]b"),
    ],
)
def test_in_the_spreadsheet_text_stays_text_and_numbers_stay_numbers(export, value, cell):
    put(token(amount=value))
    [row] = table_of(export("--column", "amount"))
    assert row["content: amount"] == cell
    assert row["how much"] == cell


def test_the_command_warns_of_a_column_that_no_receipt_has(cli):
    put(GOOD, token(email="a@example.org", exp=1))
    called = cli("export", "--out", "b.zip", "--column", "email", "--column", "emial", "--json")
    [warning] = called.reports[0]["warnings"]
    assert "emial" in warning
    assert warning in called.stderr


@pytest.mark.parametrize("columns", [[" "], ["x" * 201], ["a\x00"], list(map(str, range(21)))])
def test_unusable_columns_are_refused(cli, api, columns):
    put(GOOD)
    called = cli("export", "--out", "b.zip", *(f"--column={column}" for column in columns))
    assert (called.status, Path("b.zip").exists()) == (1, False)
    assert "column" in called.stderr
    assert api.post("/api/v1/bundles", {"columns": columns}, "application/json").status_code == 422


def table_in(response):
    Path("b.zip").write_bytes(body_of(response))
    with zipfile.ZipFile("b.zip") as archive:
        archive.extractall("b")
    return table_of(next(Path("b").iterdir()))


def test_the_api_takes_columns(api, cli):
    put(GOOD)
    address = api.post("/api/v1/bundles", {"columns": ["artifact_type", "nope"]}, "application/json")[
        "Location"
    ]
    tasks.export()
    assert "nope" in api.get(address).json()["warnings"][0]
    assert table_in(api.get(f"{address}/file"))[0]["content: artifact_type"] == "decide"


def test_the_admin_takes_a_column_on_each_line(cli):
    put(GOOD)
    officer = staff_as("compliance officer")
    form = {"recipient": "R", "columns": "artifact_type\r\n\r\nnope"}
    assert "cannot be a column" in text_of(officer.post("/admin/exports/new/", form | {"columns": "x" * 201}))
    page = officer.post("/admin/exports/new/", form)["Location"]
    tasks.export()
    assert "No receipt in it has the field" in text_of(officer.get(page))
    assert table_in(officer.get(f"{page}download/"))[0]["content: artifact_type"] == "decide"


@pytest.fixture
def hostile_bag(export, chain, settings):
    settings.ARCHIVE_NAME = "Northwind Evidence Archive"
    import_keys(key_set(jwk(STRANGER, 0) | {"kid": HOSTILE}), "other")
    fields = {
        "sub": HOSTILE,
        "action": HOSTILE,
        "amount": HOSTILE,
        "decision": HOSTILE,
        HOSTILE: HOSTILE,
        "<b>": 1,
    }
    put(
        GOOD,
        BACKDATED,
        token(),
        token(**fields),
        token(iss=HOSTILE),
        token(sub="דוד", amount=12, decision="x" * 300),
    )
    put(token(STRANGER, {"kid": HOSTILE}, iss="other"), bitseal_manifest(OLD, ISSUER, START, HOSTILE, b"a"))
    confirm(chain)
    return export("--recipient", HOSTILE, "--column", "sub", "--column", "<b>").absolute()


@each_report(*PAGES, "data/index.csv")
def test_hostile_text_stays_visible_text(hostile_bag, name):
    text = (hostile_bag / name).read_text() if name.endswith(".csv") else words_of(hostile_bag, name)
    assert text.count(SPELLED) >= 6
    assert "\u202e" not in text
    assert not name.endswith(".html") or re.findall("<script|<b>", (hostile_bag / name).read_text()) == []


@pytest.mark.slow
def test_a_reader_gets_from_the_start_page_to_a_receipt(hostile_bag):
    with open_page(hostile_bag.as_uri()) as page:
        page.set_viewport_size({"width": 1280, "height": 640})
        page.goto((hostile_bag / layout.START_PAGE).as_uri())
        assert page.evaluate("document.documentElement.scrollHeight") <= 640
        for name, link in (
            ("start", "the list of receipts"),
            ("index", sha256(GOOD).hex()[:12]),
            ("view", None),
        ):
            assert serious_faults(page) == []
            assert page.evaluate("document.documentElement.scrollWidth") <= 1280
            screenshot(page, f"bundle-{name}")
            if link:
                page.get_by_role("link", name=link).click()
        assert page.locator("article:target h2").inner_text() == SUMMARY


def test_the_view_marks_what_the_signature_does_not_cover(export):
    protected, payload, signature = token().decode().split(".")
    form = {"protected": protected, "payload": payload, "signature": signature, "header": {"note": "paid"}}
    put(json.dumps(form).encode())
    assert re.search(r"note \(not signed\) paid", words_of(export(), "data/readable/1.html"))
