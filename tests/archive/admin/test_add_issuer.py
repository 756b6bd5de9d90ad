import re

import pytest

from anchorhold.practice.issuers import SampleKey, cycles_envelope
from archive import tasks
from archive.models import AuditEvent
from evidence.base.times import DAY
from evidence.report import Verdict
from keys.issuers.retractions import retract, retraction
from keys.models import Issuer, KeyEvent, KeySource, StoredDocument
from tests.support.issuer_site import OPENID, IssuerSite
from tests.support.jose import NOON, PAY, jose_key, plain_set
from tests.support.pages import confirmed, staff_as, staff_with, text_of, upload
from tests.support.store import import_keys, put, report_of, row_of

pytestmark = pytest.mark.usefixtures("empty_archive")
ADD = "/admin/issuers/add/"
KEY, OTHER = jose_key("a", "RS256"), jose_key("b")


@pytest.fixture
def site():
    with IssuerSite() as started:
        started.publish(KEY)
        yield started


@pytest.fixture
def officer():
    return staff_as("key officer")


def confirm_preview(officer, preview, **more):
    hidden = dict(re.findall(r'type="hidden" name="(\w+)" value="([^"]*)"', preview.text))
    return officer.post(ADD, hidden | more, follow=True)


def stored():
    return [model.objects.count() for model in (Issuer, KeyEvent, KeySource, StoredDocument, AuditEvent)]


def keyless(client):
    return [name for name, _ in client.get("/admin/issuers/").context["keyless"]]


def test_opening_the_page_asks_nobody(officer, site):
    assert site.url in officer.get(ADD, {"address": site.url}).text
    assert site.requests == []


def test_the_preview_shows_the_keys_and_what_they_fit_and_stores_nothing(officer, site):
    forged = jose_key("forger", "RS256").token(iss=site.url, header={"kid": "a"})
    put(KEY.token(iss=site.url), forged, cycles_envelope(SampleKey("own"), site.url, NOON), KEY.token())
    before = stored()
    text = text_of(officer.post(ADD, {"address": site.url}))
    assert re.search(r"a RSA, 2,048 bits( [0-9a-f]{4}){16}", text)
    assert "wait for this issuer's keys: 3 These keys fit 1 of them." in text
    assert "older than that first look stay “Could not check”" in text
    assert "another host" not in text
    assert stored() == before


def test_only_the_newest_receipts_are_tried_and_the_page_says_so(officer, site, monkeypatch):
    monkeypatch.setattr("archive.key_changes.waiting.MOST_TRIED", 2)
    put(*(key.token(iss=site.url, sub=str(n)) for n, key in enumerate([KEY, KEY, KEY, OTHER])))
    assert "keys: 4 These keys fit 1 of the newest 2." in text_of(officer.post(ADD, {"address": site.url}))


@pytest.mark.parametrize(
    ("start", "verdict"), [("", Verdict.SIGNER_RESOLUTION_FAILED), ("2025-01-01", Verdict.AUTHENTIC)]
)
def test_confirming_polls_the_url_that_was_shown(officer, site, start, verdict):
    put(old := KEY.token(iss=site.url))
    page = confirm_preview(officer, officer.post(ADD, {"address": site.url}), start=start)
    assert page.context["issuer"].name == site.url
    assert list(KeySource.objects.values_list("url", "issuer")) == [(f"{site.url}/keys", site.url)]
    tasks.recheck()
    assert row_of(old).current.verdict == verdict


@pytest.mark.parametrize("change", ["keys", "url", "issuer"])
def test_nothing_is_added_if_the_site_changed_after_the_preview(officer, site, change):
    preview = officer.post(ADD, {"address": site.url})
    site.pages["/moved"] = site.pages["/keys"]
    changed = {"url": {"jwks_uri": f"{site.url}/moved"}, "issuer": {"issuer": f"{site.url}/"}}
    site.publish(OTHER if change == "keys" else KEY, **changed.get(change, {}))
    assert "nothing was added" in text_of(confirm_preview(officer, preview, start="2025-01-01"))
    assert not KeySource.objects.exists()


@pytest.mark.parametrize(("start", "cause"), [("2999-01-01", "must lie in the past"), ("soon", "'soon'")])
def test_a_bad_start_comes_back_with_the_preview(officer, site, start, cause):
    text = text_of(confirm_preview(officer, officer.post(ADD, {"address": site.url}), start=start))
    assert cause in text
    assert "What the archive found" in text
    assert not KeySource.objects.exists()


def test_a_key_set_on_another_host_is_pointed_out(officer, site):
    site.publish(KEY, jwks_uri=f"http://localhost:{site.server_port}/keys")
    assert "on another host, localhost." in text_of(officer.post(ADD, {"address": site.url}))


def test_what_a_site_says_stays_text(officer, site):
    site.publish(KEY.jwk(kid="<img src=x>"))
    preview = officer.post(ADD, {"address": site.url})
    for page in (preview, confirm_preview(officer, preview)):
        assert "<img src=x>" in text_of(page)
        assert "<img src=x>" not in page.text


def test_a_template_covers_its_tenants(officer, site):
    template = f"{site.url}/{{tenantid}}/v2.0"
    site.publish(KEY, at=f"/common/v2.0{OPENID}", issuer=template)
    put(
        token := KEY.token(iss=f"{site.url}/t1/v2.0", tid="t1"),
        KEY.token(iss=f"{site.url}/t2/v2.0", tid="t1"),
    )
    assert len(keyless(officer)) == 2
    preview = officer.post(ADD, {"address": f"{site.url}/common/v2.0"})
    assert "This name is a template" in text_of(preview)
    assert "fit 1 of them" in text_of(preview)
    assert "No archived receipt" not in text_of(confirm_preview(officer, preview, start="2025-01-01"))
    assert report_of(token).verdict is Verdict.AUTHENTIC
    assert keyless(officer) == []
    assert officer.get(row_of(token).get_absolute_url()).context["issuer"].name == template

    site.publish(KEY, at=f"/t1/v2.0{OPENID}", issuer=f"{site.url}/t1/v2.0")
    assert f"covered by {template}" in text_of(officer.post(ADD, {"address": f"{site.url}/t1/v2.0"}))


def test_a_tenant_is_under_its_template_only_while_it_has_no_history_of_its_own(officer):
    put(KEY.token(iss=(tenant := f"{PAY}/t1"), tid="t1"))
    import_keys(plain_set(KEY), f"{PAY}/{{tenantid}}")
    [empty] = import_keys(plain_set(), tenant)
    assert keyless(officer) == [tenant]
    retract(retraction(empty.snapshot, "Wrong file"), "test")
    assert keyless(officer) == []
    page = officer.get(f"/admin/issuers/{Issuer.objects.get(name=tenant).pk}/")
    assert "No usable key is known." in text_of(page), "the template's keys are not to be ended from here"


def test_issuers_without_keys_are_listed_first_until_they_have_some(officer):
    put(KEY.token(iss="rare"), KEY.token(), KEY.token(sub="again"))
    text = text_of(officer.get("/admin/issuers/"))
    assert text.index(f"{PAY} 2 receipts") < text.index("rare 1 receipt") < text.index("with a key history")
    [imported] = import_keys(plain_set(KEY), PAY)
    assert keyless(officer) == ["rare"]
    retract(retraction(imported.snapshot, "Wrong file"), "test")
    assert keyless(officer) == [PAY, "rare"]


def test_the_names_on_receipts_are_only_for_those_who_may_see_receipts():
    put(KEY.token())
    assert keyless(staff_with("view_issuer")) == []


@pytest.mark.parametrize(
    "name", [f"{PAY}/", "pay.example.org", "https://pay.exmaple.org", f"{PAY}/tenant/v2.0"]
)
def test_a_name_that_no_receipt_bears_gets_a_warning_with_its_near_matches(officer, site, name):
    put(KEY.token(), KEY.token(iss="https://login.example.com"))
    pages = [
        officer.post(ADD, {"address": site.url, "issuer": name}),
        officer.post("/admin/issuers/watch/", {"url": f"{site.url}/keys", "issuer": name}, follow=True),
        officer.post(
            "/admin/issuers/import/", {"file": upload("k", plain_set(KEY)), "issuer": name}, follow=True
        ),
    ]
    for page in pages:
        assert f"No archived receipt names the issuer '{name}'. Did you mean '{PAY}'?" in text_of(page)


def test_the_commands_warn_of_such_a_name_and_go_on(cli, site, tmp_path):
    put(KEY.token())
    (tmp_path / "k").write_bytes(plain_set(KEY))
    for command in (("import", "k"), ("watch", f"{site.url}/keys")):
        called = cli("keys", *command, "--issuer", f"{PAY}/")
        assert called.status == 0
        assert f"Did you mean '{PAY}'?" in called.stderr
        assert "No archived receipt" not in cli("keys", *command, "--issuer", PAY).stderr


def test_an_older_copy_settles_the_receipts_of_its_time(officer):
    put(then := KEY.token(), before := KEY.token(NOON - 30 * DAY))
    form = {"file": upload("k", plain_set(KEY)), "issuer": PAY, "seen": "2025-05-14"}
    confirmed(officer, "/admin/issuers/import/", form)
    assert report_of(then).verdict is Verdict.AUTHENTIC
    assert report_of(before).verdict is Verdict.SIGNER_RESOLUTION_FAILED


def test_a_polled_url_takes_a_stated_start(officer, site):
    put(token := KEY.token())
    officer.post("/admin/issuers/watch/", {"url": f"{site.url}/keys", "issuer": PAY, "start": "2025-01-01"})
    assert report_of(token).verdict is Verdict.AUTHENTIC
