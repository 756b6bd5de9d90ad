"""The pages and reports of an issuer that dates no keys."""

import re
import shutil
import subprocess

import pytest

from archive import tasks
from archive.rendering.keys import MOST_SHOWN
from evidence.base.encoding import sha256
from evidence.base.public_key import ALGORITHMS
from evidence.base.times import DAY, HOUR, iso_time
from evidence.key_history.statements import StatedWindow
from groundwork.clock import now_ms
from keys.issuers.imports import import_document
from keys.models import Issuer, KeyEvent
from tests.support.bundles import codes_of
from tests.support.issuer_site import look_at
from tests.support.jose import NOON, PAY, jose_key, plain_set
from tests.support.pages import body_of, press_confirm, text_of, to_confirm
from tests.support.samples import envelope
from tests.support.store import confirm, put, row_of

pytestmark = pytest.mark.usefixtures("archive")
reads_pdf = pytest.mark.skipif(not shutil.which("pdftotext"), reason="poppler is not installed")
A, B = jose_key("a"), jose_key("b")
OBSERVATION, STAFF = "the archive's own observation, not the issuer's word", "the word of the archive's staff"


@pytest.fixture(autouse=True)
def sign_in_outlasts_the_clock(settings):
    settings.SESSION_COOKIE_AGE *= 100


def issuer_page(name=PAY):
    return f"/admin/issuers/{Issuer.objects.get(name=name).pk}/"


def reports_in(bag):
    pdf = subprocess.check_output(["pdftotext", bag / "data/report.pdf", "-"], text=True)
    return " ".join(pdf.split()), (bag / "data/index.html").read_text().replace("&#x27;", "'")


def test_a_key_that_we_did_not_observe_then_is_not_said_to_have_had_no_authority(admin_client, clock):
    start = now_ms()
    look_at(clock, start, A, B)
    look_at(clock, start + DAY, A)
    put(token := A.token(start + 20 * DAY))
    text = text_of(admin_client.get(row_of(token).get_absolute_url()))
    assert "as we observed; it may go on Not observed Yes" in text
    assert "as we observed No authority No" in text
    assert OBSERVATION in text


def test_looks_are_folded_and_each_stays_within_reach(admin_client, clock, monkeypatch):
    monkeypatch.setattr("archive.admin.pages.issuers.SHOWN_EVENTS", 2)
    start = now_ms()
    for day in range(8):
        look_at(clock, start + day * DAY, *([A] if day < 6 else [A, B]))
    page = admin_client.get(issuer_page())
    assert len(page.context["events"]) == 4
    [address] = re.findall(r'href="([^"]+)">5 looks', page.text)
    pages = [admin_client.get(address)]
    while after := pages[-1].context["next_after"]:
        pages.append(admin_client.get(f"{issuer_page()}events/", {"after": after}))
    retractable = re.findall(r"events/(\w+)/retract/", "".join(each.text for each in pages))
    assert retractable[::-1] == [
        event.digest for event in KeyEvent.objects.filter(issuer=PAY).order_by("pk")[:6]
    ]


def test_the_list_of_issuers_reads_no_look(admin_client, clock, monkeypatch):
    start, read = now_ms(), []
    for day in range(3):
        look_at(clock, start + day * DAY, A)
    facts = KeyEvent.facts.func
    monkeypatch.setattr(KeyEvent, "facts", property(lambda event: read.append(event.type) or facts(event)))
    admin_client.get("/admin/issuers/")
    assert "snapshot" in read
    assert "look" not in read


def test_each_of_many_keys_can_be_found(admin_client, clock):
    keys = [jose_key(f"k{number:02}") for number in range(30)]
    look_at(clock, now_ms(), *keys[:25])
    look_at(clock, now_ms() + DAY, *keys[25:])

    def kids(**query):
        return [row.key.kid for row in admin_client.get(issuer_page(), query).context["keys"]]

    assert len(kids()) == MOST_SHOWN
    assert {key.kid for key in keys[25:]} < set(kids())
    assert sorted(kid for page in (1, 2, 3) for kid in kids(page=page)) == [key.kid for key in keys]
    assert kids(key=" K07 ") == ["k07"]
    assert kids(key="nothing", page="x") == []


@reads_pdf
def test_the_reports_say_what_each_kind_of_window_rests_on(export, clock):
    put(envelope())
    for text in reports_in(export(name="published")):
        assert OBSERVATION not in text
        assert STAFF not in text
    look_at(clock, now_ms(), A)
    import_document(plain_set(B), issuer=PAY, source="test", actor="test", stated=StatedWindow(NOON))
    put(A.token(now_ms()), B.token())
    for text in reports_in(export(name="plain")):
        assert text.count(OBSERVATION) == 2, "under what is not proved, and at the timeline"
        assert text.count(STAFF) == 2
        assert "Our looks" in text


@reads_pdf
def test_a_report_draws_the_keys_of_its_receipts_and_a_template_once(export, clock):
    template, start = f"{PAY}/{{tenantid}}", now_ms()
    look_at(clock, start, A, issuer=template)
    look_at(clock, start + DAY, *(jose_key(f"k{number:02}") for number in range(30)), issuer=template)
    put(*(A.token(start + HOUR, iss=f"{PAY}/{tenant}", tid=tenant) for tenant in "xy"))
    put(jose_key("k00").token(now_ms(), iss=f"{PAY}/x", tid="x"))
    for text in reports_in(export()):
        assert text.count("Keys shown: 20 of 31.") == 1
        assert re.search(r"\ba: authority from", text)


@reads_pdf
@pytest.mark.lengthy
def test_every_algorithm_goes_through_theft_export_and_the_pages(admin_client, clock, chain, export, verify):
    keys, start = [jose_key(alg, alg) for alg in ALGORITHMS], now_ms()
    look_at(clock, start, *keys)
    clock.go_to(start + HOUR)
    put(*(saved := [key.token(now_ms(), sub="before") for key in keys]))
    confirm(chain, now_ms())
    clock.go_to(start + 6 * HOUR)
    put(*(suspects := [key.token(start + HOUR, sub="backdated") for key in keys]))

    for key, suspect in zip(keys, suspects, strict=True):
        address = f"{issuer_page()}revoke/?kid={key.kid}&since={iso_time(start + 5 * HOUR)}"
        shown = to_confirm(admin_client, address)
        preview = shown.context
        assert (preview["counts"].saved, preview["counts"].suspect) == (1, 1), key.alg
        assert press_confirm(admin_client, shown).status_code == 302
        listed = body_of(admin_client.get(f"{issuer_page()}suspects/", {"kid": key.kid}))
        assert sha256(suspect).hex().encode() in listed
    tasks.recheck()

    bag = export()
    result = verify("bundle.zip")
    reports, (pdf, index) = {report["id"]: report for report in result["reports"]}, reports_in(bag)
    assert result["bundle"] == "intact"
    for key, *tokens in zip(keys, saved, suspects, strict=True):
        outcomes = (("authentic", "predates_compromise"), ("signer_authority_failed", "key_compromised"))
        for token, (verdict, code) in zip(tokens, outcomes, strict=True):
            row = row_of(token)
            assert row.current.verdict == reports[row.digest]["verdict"] == verdict, key.alg
            assert code in codes_of(reports[row.digest])
            assert f"{key.kid} stolen since" in text_of(admin_client.get(row.get_absolute_url()))
        assert ALGORITHMS[key.alg] in text_of(admin_client.get(issuer_page(), {"key": key.kid}))
        assert f"{key.kid} stolen since" in pdf
        assert f"{key.kid} stolen since" in index
