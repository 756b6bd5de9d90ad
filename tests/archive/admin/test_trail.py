import html
import re

import pytest
from django.utils import timezone

from anchoring.models import Timestamp
from archive.admin.trail import runs
from archive.admin.trail.filters import TrailForm
from archive.admin.trail.wording import WORDING
from archive.audit_trail import Action, record_action, record_actions
from archive.models import AuditEvent
from archive.operations.anchor_pass import anchor_now
from archive.receipts.filters import Selection
from archive.records.retention_and_holds import place_hold, release_hold
from evidence.base.encoding import sha256
from evidence.base.times import MINUTE, from_ms
from keys.issuers.decisions import compromise
from tests.settings import ON_POSTGRES
from tests.support.pages import body_of, text_of
from tests.support.samples import ISSUER, ROTATION, envelope, envelopes, ms
from tests.support.store import behind_the_back, put

pytestmark = pytest.mark.usefixtures("archive")
ID = sha256(envelope()).hex()
DETAILS = {
    **dict.fromkeys(["receipts", "days", "lost", "size", "new", "known", "refused"], 1234),
    **dict.fromkeys(["made_at_ms", "start_ms"], ms("2026-01-02T03:04:05Z")),
    **{
        name: f"<{name}>"
        for name in ("wrong", "roles", "changed", "invited_by", "recipient", "scope", "what")
    },
    **{
        name: f"<{name}>"
        for name in ("issuer", "scopes", "requested_by", "matter", "owner", "reason", "host")
    },
    **{name: f"<{name}>" for name in ("assignee", "attachments", "active_from")},
    "active": False,
    "secrets": True,
    "replacement": "f" * 64,
    "outcome": "confirmed",
    "result": "file_mismatch",
    "verdict": "authentic",
}


def trail(client, **query):
    return client.get("/admin/trail/", {"actor": "officer"} | query)


def sentences(page):
    return [html.unescape(re.sub("<[^>]+>", "", sentence)) for _, sentence, _ in page.context["runs"]]


def follow(client, page, label="(?:Older|Next page)"):
    return client.get("/admin/trail/" + html.unescape(re.search(f'href="([^"]*)">{label}<', page.text)[1]))


def review(count, first=0, actor="officer", outcome="explained"):
    ids = [f"{number:064x}" for number in range(first, first + count)]
    details = [(each, {"review": each[::-1], "outcome": outcome, "assignee": ""}) for each in ids]
    record_actions(Action.RECEIPT_REVIEWED, actor, details)


def test_every_action_has_a_sentence_that_uses_all_its_parts(admin_client):
    assert set(WORDING) == set(Action)
    for action in Action:
        record_action(action, "officer", ID, **DETAILS)
    told = sentences(trail(admin_client))[::-1]
    for action, sentence in zip(Action, told, strict=True):
        words = re.split(r"\{[^}]*\}|[][]", WORDING[action].sentence)
        assert re.fullmatch(".*".join(map(re.escape, words)), sentence), sentence
        assert ("officer" in sentence, sentence.endswith(".")) == (True, True), sentence


def test_a_hold_reads_as_it_happened(admin_client):
    put(*envelopes(17))
    hold, _ = place_hold(Selection(), "Case 12", "Legal", "officer")
    release_hold(hold.pk, "officer", "Settled")
    assert sentences(trail(admin_client)) == [
        f"officer released hold {hold.pk}, with the reason 'Settled'.",
        f"officer placed the hold 'Case 12' on 17 receipts. It is hold {hold.pk}, owned by Legal.",
    ]


def test_a_decision_about_keys_names_its_officer_once(admin_client):
    compromise(ISSUER, "new", ROTATION, "").record("officer")
    [sentence] = sentences(trail(admin_client))
    assert sentence.startswith(f"officer acted on the keys of {ISSUER}: declared the key 'new' stolen since ")


def test_a_receipt_is_linked_and_can_be_found_by_what_the_page_shows_of_its_id(admin_client):
    put(envelope())
    for subject in (ID, ID[:11] + "0" * 53, "no/id"):
        record_action(Action.RECEIPT_VIEWED, "officer", subject)
    assert sentences(trail(admin_client))[0] == "officer viewed receipt no/id."
    for typed in (ID, ID[:12]):
        page = trail(admin_client, subject=typed)
        assert sentences(page) == [f"officer viewed receipt {ID[:12]}."]
        assert f'<a href="/admin/receipts/{ID}/">' in page.text


def test_a_timestamp_is_not_taken_for_a_receipt(admin_client, authority):
    anchor_now()
    digest = Timestamp.objects.last().digest
    admin_client.get(f"/admin/timestamps/{digest}/token/")
    page = trail(admin_client, actor="admin", action=Action.PROOF_DOWNLOADED)
    assert (f"timestamp {digest[:12]}" in sentences(page)[0], digest in page.text) == (True, False)


def test_what_people_typed_is_only_text(admin_client):
    record_action(Action.HOLD_RELEASED, "officer", "<i>{who}[", reason="<b>{0}]\u202e" + "x" * 9000)
    page = trail(admin_client)
    [sentence] = sentences(page)
    assert sentence.startswith("officer released <i>{who}[, with the reason '<b>{0}][U+202E]x")
    assert ("<i>" in page.text, "<b>" in page.text, len(sentence) < 600) == (False, False, True)


def test_details_that_are_missing_or_of_another_kind_still_give_a_sentence(admin_client):
    for odd in (None, "text", [1], {"a": 1}, 2**53 - 1, -1.5):
        for action in Action:
            record_action(action, "officer", "", **dict.fromkeys(DETAILS, odd))
        assert all("officer" in sentence for sentence in sentences(trail(admin_client)))
    record_action(Action.HOLD_PLACED, "officer", "hold 1", receipts="many")
    assert sentences(trail(admin_client))[0] == "officer did 'hold.placed' (hold 1; receipts: many)."


def test_an_action_of_a_later_version_is_shown_as_it_was_logged(admin_client):
    content = b'{"action":"new.thing","actor":"officer","subject":"","at_ms":0,"details":{"a":1}}'
    AuditEvent.objects.create(
        digest=sha256(content).hex(), at=from_ms(0), actor="officer", action="new.thing", content=content
    )
    assert sentences(trail(admin_client)) == ["officer did 'new.thing' (a: 1)."]


@pytest.mark.parametrize(
    ("column", "change"),
    [
        *(("content", lambda _, content=each: content) for each in (b"\xff", b"[]", b"{}", b"[" * 100_000)),
        ("content", lambda event: event.content.replace(b'"explained"', b'"confirmed"')),
        ("subject", lambda _: ID),
        ("at", lambda _: "2020-01-01 00:00:00" if ON_POSTGRES else "no time"),
    ],
)
def test_a_damaged_event_is_called_so_and_is_in_no_run(admin_client, column, change):
    review(3)
    event = AuditEvent.objects.order_by("-pk")[1]
    behind_the_back(
        "archive_auditevent", f"UPDATE {{}} SET {column} = %s WHERE id = %s", change(event), event.pk
    )
    assert ["is damaged" in each for each in sentences(trail(admin_client))] == [False, True, False]
    assert body_of(trail(admin_client, csv=1)).count(b"Damaged.") == 1


def test_thousands_of_reviews_are_one_line_that_unfolds(admin_client):
    record_action(Action.SIGNED_IN, "officer")
    review(2500)
    record_action(Action.SIGNED_OUT, "officer")
    page = trail(admin_client)
    assert sentences(page) == [
        "officer signed out.",
        "officer reviewed 2,500 receipts: closed as explained.",
        "officer signed in.",
    ]
    each = follow(admin_client, page, "Show each")
    older = follow(admin_client, each)
    shown = [run.newest.subject for part in (each, older) for run, _, _ in part.context["runs"]]
    assert shown == [f"{number:064x}" for number in range(2499, 2299, -1)]
    assert body_of(trail(admin_client, csv=1)).count(b"\n") == 2503


def test_a_run_is_one_person_doing_one_thing_at_one_time_to_different_receipts(admin_client, clock):
    review(2)
    review(3, first=1)
    review(4, first=10, outcome="confirmed")
    review(5, first=20, outcome="confirmed", actor="another")
    clock.offset_ms = 2 * MINUTE
    review(6, first=30, outcome="confirmed", actor="another")
    page = trail(admin_client, actor="", action=Action.RECEIPT_REVIEWED)
    assert [len(run.subjects) for run, _, _ in page.context["runs"]] == [6, 5, 4, 3, 2]


def test_erasures_are_never_folded_and_a_run_names_no_single_receipts_detail(admin_client):
    subjects = [(digit * 64, {"replacement": digit * 64}) for digit in "ab"]
    record_actions(Action.RECEIPT_ERASED, "officer", subjects)
    record_actions(Action.SEAL_REPLACED, "officer", subjects)
    assert sentences(trail(admin_client)) == [
        "officer replaced 2 receipts.",
        *(f"officer erased receipt {digit * 12}." for digit in "ba"),
    ]


def test_a_run_too_long_for_a_page_says_so_and_goes_on(admin_client, monkeypatch):
    monkeypatch.setattr(runs, "MOST_EVENTS_READ", 600)
    review(700)
    page = trail(admin_client)
    assert ("600 receipts" in sentences(page)[0], "More of the same" in text_of(page)) == (True, True)
    assert sentences(follow(admin_client, page)) == ["officer reviewed 100 receipts: closed as explained."]


def test_the_last_day_counts_whole_in_the_readers_zone(clock):
    for time in ("02-28T22:59:59", "02-28T23:00:01", "03-31T21:59:58", "03-31T22:00:01"):
        clock.go_to(ms(f"2026-{time}Z"))
        record_action(Action.TOKEN_REVOKED, "officer", time)
    with timezone.override("Europe/Berlin"):
        form = TrailForm({"actor": "officer", "first_day": "2026-03-01", "last_day": "2026-03-31"})
        assert form.is_valid()
        assert {event.subject for event in form.events()} == {"02-28T23:00:01", "03-31T21:59:58"}


def test_exact_times_in_an_old_link_still_filter(admin_client):
    record_action(Action.SIGNED_IN, "officer")
    found = [len(sentences(trail(admin_client, **{name: "2020-01-01"}))) for name in ("at__gte", "at__lt")]
    assert found == [1, 0]


@pytest.mark.parametrize(
    "query",
    [
        {"last_day": "9999-12-31"},
        {"first_day": "0001-01-01"},
        {"first_day": "2026-03-02", "last_day": "2026-03-01"},
        {"first_day": "yesterday"},
        {"subject": "\x00"},
        {"action": "none"},
    ],
    ids=repr,
)
def test_a_bad_filter_is_pointed_out_and_exports_nothing(admin_client, query):
    assert "Correct the filter" in text_of(trail(admin_client, csv=1, **query))
