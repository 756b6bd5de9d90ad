import csv
import json
import re
from collections import Counter

import pytest
from django.contrib.auth.models import Group, User

from anchorhold.practice.issuers import bitseal_manifest
from anchoring.log.entries import find_entries
from archive import tasks
from archive.models import AuditEvent, CurrentVerdict, Receipt, Tally
from archive.receipts.counters import tally
from archive.rendering.timeline import timeline
from evidence.base.encoding import sha256
from evidence.base.times import DAY
from evidence.key_history.windows import KeyHistory
from evidence.log.entry import Kind
from groundwork.models import Notice
from keys.issuers.decisions import compromise
from keys.issuers.poller import store_source
from tests.evidence.formats.test_other_formats import manifest_v1
from tests.support.pages import body_of, staff_as, text_of, upload
from tests.support.samples import ISSUER, NEW, OLD, ROTATION, START, envelope, envelopes, jwk, key_set, token
from tests.support.store import behind_the_back, confirm, import_keys, put, row_of

pytestmark = pytest.mark.usefixtures("archive")
GOOD, RETIRED, BACKDATED = envelope(), envelope(OLD, START), token(iat=START // 1000, sub="Agent Seven")
SEALED, FOREIGN = bitseal_manifest(NEW, ISSUER, ROTATION, "Board-Minutes.pdf", b""), token(iss="unknown")
ID = sha256(GOOD).hex()


@pytest.fixture
def officer():
    return staff_as("compliance officer")


def found(client, **filters):
    return [
        row.content
        for row in Receipt.objects.filter(
            pk__in=[row.pk for row, *_ in client.get("/admin/receipts/", filters).context["rows"]]
        ).order_by("pk")
    ]


def test_an_empty_archive_says_what_to_do_first(officer):
    assert "The archive is empty. Start here." in text_of(officer.get("/admin/"))


def test_home_shows_what_needs_a_person_and_every_link_opens(cli, officer, server, chain):
    put(GOOD, RETIRED)
    confirm(chain)
    put(BACKDATED)
    compromise(ISSUER, "new", ROTATION, "").record("test")
    import_keys(key_set(jwk(OLD, 0)), ISSUER)
    store_source(f"{server.url}/gone", ISSUER)
    server.faults["/digest"] = (503, b"")
    cli("anchor")
    behind_the_back("archive_receipt", "UPDATE {} SET subject = 'x' WHERE digest = %s", ID)
    cli("audit")
    home = officer.get("/admin/")
    text = text_of(home)
    for expected in (
        "1 ✓ Authentic",
        "2 ✕ Key had no authority",
        "Waiting for an anchor 1 receipt",
        "last 7 days: 1.",
        "held changes",
        "stale: 1",
        "failing: 1",
        "integrity check found damage",
        "no longer authentic",
    ):
        assert expected in text
    assert home.context["days"][-1]["count"] == 3
    for link in set(re.findall(r'href="(/admin/[^"]*)"', home.text)):
        assert officer.get(link.replace("&amp;", "&")).status_code == 200, link
    for alert in Notice.objects.filter(is_alert=True):
        officer.post(f"/admin/alerts/{alert.pk}/dismiss/")
    assert "no longer authentic" not in text_of(officer.get("/admin/"))


def test_the_running_counts_equal_the_real_ones(cli, chain):
    put(GOOD, RETIRED, BACKDATED, FOREIGN, GOOD)
    confirm(chain)
    cli("keys", "revoke", "new", "--issuer", ISSUER, "--compromised-since", "2025-06-01")
    for of, column in (
        (Tally.Of.VERDICT, "verdict"),
        (Tally.Of.ANCHOR, "anchor_state"),
        (Tally.Of.ISSUER, "receipt__issuer"),
    ):
        assert tally(of) == Counter(CurrentVerdict.objects.values_list(column, flat=True))


@pytest.mark.parametrize(
    ("filters", "expected"),
    [
        ({"search": ID[:8]}, [GOOD]),
        ({"search": f" {ID[:20].upper()} {ID[20:]} "}, [GOOD]),
        ({"search": json.loads(GOOD)["evidence_id"].upper()}, [GOOD]),
        ({"search": json.loads(GOOD)["trace_id"]}, [GOOD]),
        ({"search": "agent seven"}, [BACKDATED]),
        ({"search": "minutes"}, [SEALED]),
        ({"search": "%"}, []),
        ({"issuer": "unknown"}, [FOREIGN]),
        ({"kid": "old"}, [RETIRED]),
        ({"verdict": "signer_authority_failed"}, [BACKDATED]),
        ({"anchor": "confirmed"}, [GOOD, RETIRED]),
        ({"anchor": "waiting", "verdict": "authentic"}, [SEALED]),
        ({"claimed_before": "2025-06-01"}, [RETIRED, BACKDATED]),
        ({"claimed_from": "2025-06-02T00:00Z"}, [GOOD]),
        ({"received_before": "2020-01-01"}, []),
    ],
    ids=str,
)
def test_search_and_filters(officer, chain, filters, expected):
    put(GOOD, RETIRED)
    confirm(chain)
    put(BACKDATED, SEALED, FOREIGN)
    assert found(officer, **filters) == expected


@pytest.mark.parametrize(
    "query",
    [
        "claimed_from=03/04/2026",
        "search=%00",
        "after=99999999999999999999",
        "verdict=x",
        "content=a",
        "received_from=0001-01-01T00:00%2B14:00",
    ],
)
def test_an_odd_query_is_no_crash(officer, query):
    assert officer.get(f"/admin/receipts/?{query}").status_code == 200


@pytest.mark.parametrize(
    "filters",
    [
        {},
        {"verdict": "authentic"},
        {"claimed_from": "2020-01-01"},
        {"received_from": "2020-01-01"},
        {"search": "billing"},
    ],
)
def test_paging_shows_each_receipt_once(officer, filters):
    put(*envelopes(120))
    seen, after = [], ""
    while after is not None:
        context = officer.get("/admin/receipts/", filters | {"after": after}).context
        seen, after = seen + [row.pk for row, *_ in context["rows"]], context["next_after"]
    assert (len(seen), len(set(seen)), context["page"].count) == (120, 120, 120)


def test_a_whole_filter_is_reverified_in_the_background(officer, monkeypatch):
    monkeypatch.setattr("archive.verification.queue.RANGE_ROWS", 2)
    put(GOOD, RETIRED, BACKDATED, SEALED, FOREIGN)
    tasks.recheck()
    behind_the_back("archive_receipt", "UPDATE {} SET content = %s WHERE digest = %s", b"{}", ID)
    page = officer.post("/admin/receipts/reverify/?verdict=authentic")["Location"]
    assert "0 of 3" in text_of(officer.get(page))
    tasks.recheck()
    text = text_of(officer.get(page))
    assert "stored bytes: 3." in text
    assert "✓ Authentic ✕ Signature invalid 1" in text
    assert row_of(GOOD).verifications.latest("pk").actor == "compliance-officer"


def test_a_file_can_be_checked_without_being_archived():
    put(GOOD)
    text = text_of(staff_as("viewer").post("/admin/check/", {"files": upload("r", GOOD + b"\n" + BACKDATED)}))
    assert "1 not in the archive, 1 already archived, 0 refused" in text
    assert "Key had no authority" in text
    assert Receipt.objects.count() == 1


def test_unsigned_fields_are_marked(officer):
    [outcome] = put(manifest_v1())
    marked = {
        row.name: row.is_unsigned
        for row in officer.get(f"/admin/receipts/{outcome.report.id}/").context["content"]
    }
    assert (marked["filename"], marked["root_hash"]) == (True, False)


def test_the_timeline_puts_a_backdated_claim_outside_its_signers_bar(officer):
    put(BACKDATED)
    drawn = officer.get(row_of(BACKDATED).get_absolute_url()).context["timeline"]
    [claim], (old, new) = drawn.marks, drawn.bars
    assert (old.signed, new.signed) == (False, True)
    assert old.stretches[0].left <= claim.at < new.stretches[0].left


@pytest.mark.parametrize("time", [0, 2**63 - 1, ROTATION])
def test_the_timeline_stays_within_its_frame_for_any_time(time):
    windows = (OLD.window(-(2**63), 5), NEW.window(0, 2**63 - 1, compromised_ms=time))
    drawn = timeline(KeyHistory(windows), ROTATION + DAY, [("claimed", "Claims", time)])
    edges = [
        edge for bar in drawn.bars for part in bar.stretches for edge in (part.left, part.left + part.width)
    ]
    assert all(0 <= edge <= 100.3 for edge in [*edges, *(mark.at for mark in drawn.marks + drawn.ticks)])
    assert len(drawn.ticks) < 12


def test_the_trail_records_who_did_what_in_the_log_and_can_be_exported(client, admin_client):
    put(GOOD)
    form = {"username": "-anna", "password1": "a long password", "password2": "a long password"}
    form |= {"groups": Group.objects.get(name="compliance officer").pk}
    admin_client.post("/admin/auth/user/add/", form)
    for name, password in (("my password", "x"), ("-anna", "wrong"), ("-anna", "a long password")):
        client.post("/admin/login/", {"username": name, "password": password})
    for part in ("", "", "download/"):
        client.get(f"/admin/receipts/{ID}/{part}")
    client.post(f"/admin/receipts/{ID}/reverify/")
    compromise(ISSUER, "new", ROTATION, "").record("-anna")
    client.post("/admin/logout/")

    rows = list(
        csv.DictReader(
            body_of(admin_client.get("/admin/trail/", {"actor": "-anna", "csv": 1}))
            .decode("utf-8-sig")
            .splitlines()
        )
    )
    assert [row["what"] for row in rows] == [
        *("account.sign_in_failed", "account.signed_in", "receipt.viewed", "receipt.downloaded"),
        *("receipt.reverified", "keys.changed", "account.signed_out"),
    ]
    assert {row["who"] for row in rows} == {"'-anna"}
    assert len(find_entries([Kind.AUDIT_EVENT], [sha256(row["as logged"].encode()) for row in rows])) == len(
        rows
    )
    assert not any(b"my password" in event.content for event in AuditEvent.objects.all())
    assert "admin made the account -anna . Roles: compliance officer" in text_of(
        admin_client.get("/admin/trail/", {"action": "account.created"})
    )


def test_an_administrator_cannot_become_a_superuser(admin_user):
    administrator = staff_as("administrator")
    assert (
        administrator.post(
            f"/admin/auth/user/{admin_user.pk}/password/", {"password1": "x" * 20, "password2": "x" * 20}
        ).status_code
        == 403
    )
    me = User.objects.get(username="administrator")
    administrator.post(
        f"/admin/auth/user/{me.pk}/change/",
        {"username": "administrator", "is_active": "on", "is_superuser": "on"},
    )
    assert not User.objects.get(pk=me.pk).is_superuser
