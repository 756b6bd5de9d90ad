"""Is this all of it?"""

import json
import random
import shutil
from dataclasses import replace
from pathlib import Path

import pytest
from django.db import transaction
from django.urls import reverse

from anchoring.log.entries import enqueue
from anchoring.log.sequencer import checkpoint_of
from anchoring.models import LogEntry
from archive import tasks
from archive.bundles import export as exporting
from archive.ingest.store import add_proof
from archive.models import Job, Tombstone
from archive.operations.anchor_pass import anchor_now
from archive.operations.integrity_check import check_integrity
from archive.operations.log_recovery import resume_log, trust_the_database
from archive.registers import closing
from archive.registers.filing import Filing
from archive.verification.proof_file import proof_bytes
from evidence.base.canonical import canonicalize
from evidence.base.encoding import sha256
from evidence.base.times import DAY, HOUR, iso_time
from evidence.bundle import layout
from evidence.log.entry import Kind
from evidence.log.register import Register, Section, rows_from_json
from groundwork.clock import now_ms
from tests.support.bundles import DishonestExporter
from tests.support.days import (
    DATED,
    ERASED,
    MOVED,
    NAMELESS,
    OF_OTHER,
    OTHER,
    erase,
    id_of,
    live_three_days,
    next_day,
    state,
)
from tests.support.samples import ISSUER, ROOT, ROTATION, envelope, envelopes, headers_file
from tests.support.store import behind_the_back, confirm, delete_receipt, put, row_of

pytestmark = [pytest.mark.usefixtures("archive"), pytest.mark.lengthy]
OF_ISSUER = ("--issuer", ISSUER)
SCOPES = {
    "everything": (),
    "issuer": OF_ISSUER,
    "dates": (
        *OF_ISSUER,
        "--claimed-from",
        iso_time(ROTATION),
        "--claimed-before",
        iso_time(ROTATION + 2 * DAY),
    ),
}
each_scope = pytest.mark.parametrize("scope", SCOPES.values(), ids=SCOPES)


@pytest.fixture
def lived(archive, clock, chain):
    live_three_days(clock, chain)


def ids_in(summary):
    return {report["id"] for report in summary["reports"]}


def assert_fails(summary, words):
    assert (summary["bundle"], summary["complete"], summary["good"]) == ("intact", False, False)
    assert words in summary["text"]


@each_scope
def test_an_honest_bundle_is_complete_and_its_reports_say_what_the_reader_finds(lived, export, verify, scope):
    bag = export(*scope)
    summary = verify(bag)
    assert (summary["complete"], summary["key_events_complete"], summary["good"]) == (True, True, True)
    assert summary["erased"] == 2
    [sentence] = [
        line for line in summary["messages"] if line.startswith("It holds every receipt and key event")
    ]
    assert "provably fixed since" in sentence
    page = (bag / "data/index.html").read_text().replace("&#x27;", "'")
    assert sentence in page
    assert "Erased: 2." in page
    assert list(check_integrity()) == []


def test_a_range_holds_its_days_and_tokens_stated_to_be_the_issuers(lived, export, verify):
    summary = verify(export(*SCOPES["dates"]))
    assert ids_in(summary) == set(map(id_of, [*DATED[:4], NAMELESS]))
    assert "from this issuer to another: 1." in summary["text"]
    assert "claim a time from 2025-06-01 00:00:00 UTC and before 2025-06-03" in summary["text"]
    other = verify(export("--issuer", OTHER, name="other"))
    assert (other["complete"], other["erased"], ids_in(other)) == (True, 0, {id_of(OF_OTHER), id_of(MOVED)})


def test_a_token_that_was_moved_and_moved_back_belongs_to_the_first_issuer(lived, export, verify):
    put(nameless := MOVED[:-4] + b"AAAA")
    for issuer in (ISSUER, OTHER, ISSUER):
        state(nameless, issuer)
    first, other = (verify(export("--issuer", each, name=str(len(each)))) for each in (ISSUER, OTHER))
    assert [(each["complete"], id_of(nameless) in ids_in(each)) for each in (first, other)] == [
        (True, True),
        (True, False),
    ]


@pytest.mark.parametrize(
    ("bound", "complete"), [("2025-06-02T00:00+05:45", True), ("2025-06-02T00:01Z", None)]
)
def test_any_time_zones_midnight_is_a_bound_that_can_be_proved(export, verify, bound, complete):
    put(*DATED)
    assert verify(export(*OF_ISSUER, "--claimed-before", bound))["complete"] is complete


@pytest.mark.parametrize(
    "scope",
    [
        ("--id", id_of(DATED[0])),
        ("--verdict", "authentic"),
        (*OF_ISSUER, "--kid", "new"),
        ("--claimed-from", "2025-01-01"),
    ],
)
def test_any_other_scope_shows_only_its_key_events_complete(lived, export, verify, scope):
    bag = export(*scope)
    summary = verify(bag)
    assert (summary["complete"], summary["key_events_complete"], summary["good"]) == (None, True, True)
    assert "cannot be shown complete, but it holds every key event" in summary["text"]
    exporter = DishonestExporter(bag)
    [theft] = [path for path in exporter.key_events("snapshot") if b'"number":1' in path.read_bytes()]
    (bag / f"{layout.KEY_DOCUMENTS}{json.loads(theft.read_bytes())['document']}.txt").unlink()
    exporter.leave_out(theft)
    summary = verify(exporter.seal())
    assert_fails(summary, "Key events that the registers list and the bundle lacks: 1 ")
    assert summary["key_events_complete"] is False
    assert "authentic" not in {
        report["verdict"] for report in summary["reports"] if report["issuer"] == ISSUER
    }


@pytest.mark.parametrize("scope", [SCOPES["dates"], ("--id", id_of(DATED[0]))], ids=["dates", "id"])
def test_nothing_from_outside_the_scope_is_in_the_bundle(lived, export, scope):
    whole = b"".join(
        path.read_bytes() + path.name.encode() for path in export(*scope).rglob("*") if path.is_file()
    )
    outside = [OTHER, sha256(OTHER.encode())[:8].hex(), *map(id_of, (OF_OTHER, MOVED, DATED[4], DATED[5]))]
    assert [trace for trace in outside if trace.encode() in whole] == []


def leave_out_a_receipt(exporter, choose):
    lines = (exporter.bag / layout.INDEX).read_bytes().splitlines()
    exporter.leave_out_receipt(json.loads(choose(lines))["id"])


def leave_out_the_last_key_event(exporter, _):
    """No later event names it."""
    [event] = [path for path in exporter.key_events("snapshot") if b'"number":1' in path.read_bytes()]
    (exporter.bag / f"{layout.KEY_DOCUMENTS}{json.loads(event.read_bytes())['document']}.txt").unlink()
    exporter.leave_out(event)


def leave_out_a_tombstone(exporter, choose):
    exporter.leave_out(choose(sorted((exporter.bag / layout.ERASED).glob("*.json"))))


def leave_out_a_statement(exporter, choose):
    events = sorted((exporter.bag / layout.AUDIT_EVENTS).glob("*.json"))
    exporter.leave_out(choose([path for path in events if b"issuer_stated" in path.read_bytes()]))


def leave_out_a_day(exporter, choose):
    day = choose([DATED[:2], DATED[2:4]])
    for receipt in day:
        exporter.leave_out_receipt(id_of(receipt))


def leave_out_a_register(exporter, choose):
    exporter.leave_out_register(choose(range(len(exporter.registers()))))


def change_rows(change):
    def cover_up(exporter, choose):
        def each(openings):
            for opening in openings:
                if opening["rows"] and choose([True, True, False]):
                    change(opening, choose(sorted(opening["rows"])))
            return openings

        exporter.change_openings(each)

    return cover_up


def cut(opening, key):
    """As if it were outside the scope. The root stays true."""
    [row] = rows_from_json({key: opening["rows"].pop(key)}, 2**50)
    opening["cut"][row.leaf.path] = row.leaf.hash.hex()


def rewrite_a_register(exporter, choose):
    path = choose(exporter.registers() or [exporter.bag / layout.REGISTERS / "0.json"])
    path.write_bytes(Register(0, int(path.stem) or 1, None, now_ms(), bytes(32), bytes(32)).to_bytes())


def hide_as_repeated(exporter, path):
    """Under a name that no index need list, with its log proof where a second one would lie."""
    (exporter.bag / layout.REPEATED).mkdir(exist_ok=True)
    shutil.copy(path, exporter.bag / layout.RECEIPTS / "x.ots")
    for name in (f"{layout.REPEATED}1-x.ots", f"{layout.RECEIPTS}x.ots"):
        shutil.copy(f"{path}{layout.TLOG_PROOF}", exporter.bag / f"{name}{layout.TLOG_PROOF}")


def hide_a_receipt(exporter, choose):
    receipt_id = id_of(choose(DATED[:4]))
    hide_as_repeated(exporter, exporter.bag / f"{layout.RECEIPTS}{receipt_id}.json")
    exporter.leave_out_receipt(receipt_id)


OMISSIONS = [
    hide_a_receipt,
    leave_out_a_receipt,
    leave_out_the_last_key_event,
    leave_out_a_tombstone,
    leave_out_a_statement,
    leave_out_a_day,
    leave_out_a_register,
]
COVER_UPS = [
    change_rows(cut),
    change_rows(lambda opening, key: opening["rows"].pop(key)),
    change_rows(lambda opening, key: opening["rows"][key].update(runs=opening["rows"][key]["runs"][:-2])),
    lambda exporter, _: exporter.change_openings(lambda openings: openings[:-1]),
    lambda exporter, _: exporter.registers() and exporter.leave_out(exporter.registers()[-1]),
    rewrite_a_register,
]


@pytest.mark.cannot("The operator", "Leave out of a bundle")
@each_scope
def test_no_omission_passes_however_it_is_covered_up(lived, export, verify, scope, request):
    honest, chance = export(*scope), random.Random(request.config.getoption("--seed"))
    for trial in range(28):
        exporter = DishonestExporter(Path(shutil.copytree(honest, f"trial{trial}/{honest.name}")))
        OMISSIONS[trial % len(OMISSIONS)](exporter, chance.choice)
        for cover_up in chance.sample(COVER_UPS, trial // len(OMISSIONS) % 3):
            cover_up(exporter, chance.choice)
        if trial >= 26:
            exporter.pose_as_first_release()
        exporter.say_that_all_pass()
        assert_fails(verify(exporter.seal()), "IT FAILS THE CHECK OF COMPLETENESS")


def test_a_row_in_the_scope_cannot_be_cut_out(lived, export, verify):
    exporter = DishonestExporter(export(*OF_ISSUER))
    exporter.leave_out_receipt(id_of(DATED[5]))
    assert_fails(
        verify(exporter.seal()),
        "Receipts or their tombstones that the registers list and the bundle lacks: 1",
    )

    def hide(openings):
        cut(openings[-1], max(openings[-1]["rows"]))
        return openings

    exporter.change_openings(hide)
    summary = verify(exporter.seal())
    assert_fails(summary, "is withheld")
    assert "bundle lacks" not in summary["text"]


def test_a_stated_token_cannot_be_left_out_from_beside_its_statement(lived, export, verify):
    exporter = DishonestExporter(export(*OF_ISSUER))
    exporter.leave_out_receipt(id_of(NAMELESS))
    assert_fails(verify(exporter.seal()), "Tokens whose issuer is stated")


@pytest.mark.parametrize(
    ("change", "words"),
    [
        ({"claimed_before_ms": None}, "is withheld"),
        ({"extent": "everything"}, "is withheld"),
        ({"claimed_before_ms": ROTATION + DAY}, "no register lists in its scope: 3"),
        ({"issuer": 5}, "does not say what it covers"),
    ],
)
def test_a_bundle_cannot_claim_another_scope(lived, export, verify, change, words):
    exporter = DishonestExporter(export(*SCOPES["dates"]))
    about = exporter.read_json(layout.ABOUT)
    exporter.write_json(layout.ABOUT, about | {"covers": about["covers"] | change})
    assert_fails(verify(exporter.seal()), words)


def test_an_old_bundle_cannot_pass_for_a_new_one(export, verify):
    put(envelope())
    exporter = DishonestExporter(export())
    exporter.write_json(layout.ABOUT, exporter.read_json(layout.ABOUT) | {"exported_at_ms": now_ms() + DAY})
    assert_fails(verify(exporter.seal()), "closed for this export is missing")


def test_entries_after_the_last_register_are_not_passed_over(export, verify, monkeypatch):
    def later_checkpoint(*_):
        put(envelope(amount=2))
        closed = closing.close_register(lambda: None)
        return checkpoint_of(closed.register.end + 1, closed.log_root)

    put(envelope())
    monkeypatch.setattr(exporting, "checkpoint_of", later_checkpoint)
    exporter = DishonestExporter(export())
    exporter.leave_out_register(-1)
    assert_fails(verify(exporter.seal()), "closed for this export is missing")


def test_a_register_of_another_log_does_not_count(export, verify, monkeypatch):
    put(envelope())
    monkeypatch.setattr(closing, "Register", lambda *facts: replace(Register(*facts), log_root=bytes(32)))
    assert_fails(verify(export()), "not a register of this log")
    assert any("about another log" in problem for problem in check_integrity())


def test_a_chain_that_is_made_anew_shows_as_late_and_departs_from_an_earlier_bundle(
    clock, chain, export, verify, monkeypatch
):
    put(*envelopes(2))
    next_day(clock, chain)
    export(*OF_ISSUER, name="earlier")
    clock.offset_ms += 30 * DAY
    assert verify(export(*OF_ISSUER, "--since", "earlier.zip", name="honest"), "--since", "earlier.zip")[
        "complete"
    ]

    for table in ("archive_registerpart", "archive_storedregister"):
        behind_the_back(table, "DELETE FROM {}")
    behind_the_back(
        "archive_receipt", "UPDATE {} SET issuer = 'hidden' WHERE digest = %s", id_of(envelope(amount=1))
    )
    bag = export(*OF_ISSUER, "--since", "earlier.zip")
    alone = verify(bag)
    assert (alone["receipts"], alone["complete"], alone["index"]["fixed_since"]) == (1, True, None)
    assert "rests on the archive's word" in alone["text"]
    assert "is not yet fixed, up to 32 days after arrival" in alone["text"]
    summary = verify(bag, "--since", "earlier.zip")
    assert summary["grew"]
    assert_fails(summary, "its registers are not the earlier bundle's")


def test_a_bundle_without_registers_fails_after_one_that_has_them(export, verify, monkeypatch):
    monkeypatch.setattr("evidence.bundle.completeness.reading.FIRST_LOG_FORMAT", 99)  # as an upgraded archive
    put(envelope())
    export(name="earlier")
    exporter = DishonestExporter(export("--since", "earlier.zip"))
    exporter.pose_as_first_release()
    assert verify(exporter.seal())["complete"] is None
    assert_fails(verify(exporter.bag, "--since", "earlier.zip"), "the earlier bundle has them")


def test_a_bundle_of_the_first_release_passes_and_is_not_called_complete(export, verify):
    old = ROOT / "tests/releases/0.1.0/bundle.zip"
    summary = verify(old)
    assert (summary["bundle"], summary["complete"], summary["index"]) == ("intact", None, None)
    assert "it has no registers" in summary["text"]
    put(envelope())
    export()
    assert verify(old, "--since", "bundle.zip")["complete"] is None, "another archive's registers say nothing"


def test_it_says_since_when_the_index_is_fixed_and_how_long_that_took(clock, chain, export, verify):
    put(envelope())
    clock.offset_ms += HOUR // 2
    next_day(clock, chain)
    clock.offset_ms += 9 * DAY
    next_day(clock, chain)
    block_ms = chain.headers[7].time_ms
    bag = export()
    summary = verify(bag)
    assert summary["index"]["fixed_since"] == iso_time(block_ms + 2 * HOUR)
    assert 10 * DAY < summary["index"]["longest_wait_ms"] < 10 * DAY + 3 * HOUR
    assert "up to 11 days after arrival" in summary["text"]
    assert "For the rest of what is fixed, the index was fixed within 27 hours" in summary["text"]
    assert f"    block 7  {chain.headers[7].block_hash}" in summary["messages"]
    Path("headers").write_text("{}")
    assert verify(bag, "--headers", "headers")["index"]["fixed_since"] is None
    Path("headers").write_text(headers_file(chain))
    assert verify(bag, "--headers", "headers")["index"] == summary["index"]


def test_of_many_registers_in_a_day_few_need_proofs(clock, chain, export, verify):
    put(envelope())
    for number in range(3):
        export(name=str(number))
        confirm(chain, now_ms())
    bag = export()
    assert [len(list((bag / layout.REGISTERS).glob(each))) for each in ("*.json", "*.ots")] == [4, 1]
    assert verify(bag)["complete"]


@each_scope
@pytest.mark.parametrize(
    "before",
    [lambda: None, anchor_now, lambda: closing.close_register(list)],
    ids=["queued", "logged", "indexed"],
)
def test_an_erased_receipt_is_accounted_for_whenever_it_was_erased(export, verify, scope, before):
    put(DATED[0], ERASED)
    before()
    erase(ERASED)
    bag = export(*scope)
    summary = verify(bag)
    assert (summary["complete"], summary["erased"]) == (True, 1)
    assert [json.loads(path.read_bytes())["receipt"] for path in (bag / layout.ERASED).glob("*.json")] == [
        id_of(ERASED)
    ]
    assert list(check_integrity()) == []


def test_an_erasure_since_the_index_was_fixed_is_pointed_out(lived, export, verify):
    assert (
        "Erased receipts in its scope: 2, 1 of them since the index was last fixed."
        in verify(export())["text"]
    )


def test_an_erasure_that_recorded_no_row_is_counted_for_every_issuer(export, verify, monkeypatch):
    monkeypatch.setattr("archive.records.erasure.tombstone_row", lambda _: None)
    put(DATED[0], OF_OTHER)
    anchor_now()
    erase(OF_OTHER)
    summary = verify(bag := export(*OF_ISSUER))
    assert (summary["complete"], summary["erased"], (bag / layout.ERASED).exists()) == (True, 0, False)
    assert "erased before the archive kept registers: 1." in summary["text"]
    assert verify(export(name="all"))["erased"] == 1


@each_scope
@pytest.mark.parametrize("is_indexed", [True, False])
def test_a_receipt_that_was_deleted_fails_the_bundle_until_it_is_back(cli, export, verify, scope, is_indexed):
    put(*DATED)
    if is_indexed:
        closing.close_register(list)
    delete_receipt(DATED[0])
    assert_fails(verify(export(*scope)), "the bundle lacks: 1 " if is_indexed else "logged but gone: 1 ")
    assert "IT FAILS THE CHECK" in cli("export", "--out", "again.zip", *scope).text
    put(DATED[0])
    assert verify(export(*scope, name="mended"))["complete"] is True
    assert list(check_integrity()) == []


@pytest.fixture
def kept_proof(archive, chain):
    """Of a receipt that a restore has lost, together with a register."""
    put(DATED[0])
    anchor_now()
    with transaction.atomic():
        put(DATED[1])
        closing.close_register(list)
        confirm(chain)
        proof = proof_bytes(row_of(DATED[1]))
        transaction.set_rollback(True)  # the fork guard remembers
    resume_log("test")
    return proof


@each_scope
def test_a_restore_leaves_a_gap_until_what_it_lost_comes_back(kept_proof, export, verify, scope):
    summary = verify(export(*scope))
    assert (summary["complete"], summary["key_events_complete"], summary["index"]["lost"]) == (None, True, 2)
    assert "THE ARCHIVE'S LOG HAS A GAP" in summary["text"]
    assert "may have been receipts or key events: 1 (log entry" in summary["text"]
    put(DATED[1])  # sent again, so that it has two entries once the first is recovered
    add_proof(row_of(DATED[1]), kept_proof, "test")
    bag = export(*scope, name="mended")
    summary = verify(bag)
    assert (summary["complete"], summary["index"]["lost"]) == (True, 1)
    assert "indexed only when they came back: 1." in summary["text"]
    assert "IT FAILS" not in (bag / "data/index.html").read_text()
    assert list(check_integrity()) == []
    [repeated] = (bag / layout.REPEATED).iterdir()
    repeated.write_bytes(repeated.read_bytes().replace(b"index ", b"index 1"))
    assert_fails(verify(DishonestExporter(bag).seal()), "the bundle lacks: 1 ")


def test_going_on_without_the_fork_guard_is_a_gap_of_unknown_size(export, verify, settings):
    put(envelope())
    anchor_now()
    shutil.rmtree(settings.FORK_GUARD_FOLDER)
    trust_the_database("test")
    summary = verify(export())
    assert (summary["complete"], summary["index"]["forks"]) == (None, 1)
    assert "Gap of unknown size" in summary["text"]


def test_what_arrives_during_an_export_is_after_its_register(export, verify, monkeypatch):
    def interrupted(*tree):
        put(DATED[1])
        anchor_now()
        return checkpoint_of(*tree)

    put(DATED[0])
    monkeypatch.setattr(exporting, "checkpoint_of", interrupted)
    summary = verify(export())
    assert (summary["complete"], ids_in(summary)) == (True, {id_of(DATED[0])})
    assert list(check_integrity()) == []


def test_a_token_that_is_moved_during_an_export_starts_it_again(export, verify, monkeypatch):
    put(DATED[0], MOVED)
    state(MOVED, ISSUER)
    monkeypatch.setattr(exporting, "checkpoint_of", lambda *tree: state(MOVED, OTHER) or checkpoint_of(*tree))
    summary = verify(export(*OF_ISSUER))
    assert (summary["complete"], ids_in(summary)) == (True, {id_of(DATED[0])})


def test_neighbouring_late_stretches_are_named_in_one_line(clock, chain, export, verify):
    put(envelope())
    for days in (10, 20, 1, 5):
        clock.offset_ms += (days - 1) * DAY
        next_day(clock, chain)
    first, second = (line for line in verify(export())["messages"] if line.startswith("Late"))
    assert ("was fixed in full only at" in first, "up to 21 days" in first) == (True, True)
    assert ("was fixed only at" in second, "up to 6 days" in second) == (True, True)


def test_a_tombstone_cannot_be_hidden_as_a_repeated_entry(export, verify):
    put(DATED[0], ERASED)
    erase(ERASED)
    exporter = DishonestExporter(export(*OF_ISSUER))
    [tombstone] = (exporter.bag / layout.ERASED).glob("*.json")
    hide_as_repeated(exporter, tombstone)
    exporter.leave_out(tombstone)
    assert_fails(verify(exporter.seal()), "the bundle lacks: 1 ")


@pytest.mark.parametrize("as_first_release", [False, True])
def test_a_tombstone_accounts_only_for_the_receipt_that_it_names(lived, export, verify, as_first_release):
    def position_of(digest):
        return LogEntry.objects.get(digest=bytes.fromhex(digest)).position

    earlier = Tombstone.objects.get(receipt=id_of(ERASED))
    facts = json.loads(earlier.content) | {"receipt": "00" * 32, "blanked": []}
    facts["entries"] = [position_of(earlier.digest), position_of(id_of(DATED[0]))]
    if as_first_release:
        del facts["blanked"]
    with transaction.atomic():
        content = canonicalize(facts)
        Tombstone.objects.create(receipt=facts["receipt"], digest=sha256(content).hex(), content=content)
        enqueue(Kind.TOMBSTONE, [sha256(content)])
    exporter = DishonestExporter(export(*OF_ISSUER))
    proof = exporter.bag / f"{layout.RECEIPTS}{id_of(DATED[0])}.json{layout.TLOG_PROOF}"
    shutil.copy(proof, exporter.bag / layout.erased_entry(facts["entries"][1]))
    exporter.leave_out_receipt(id_of(DATED[0]))
    assert_fails(verify(exporter.seal()), "the bundle lacks: 1 ")
    exporter.leave_out(exporter.bag / f"{layout.ERASED}{earlier.digest}.json")
    assert_fails(verify(exporter.seal()), "the bundle lacks: 3 ")


def test_a_claim_that_a_lost_entry_is_back_closes_no_gap_by_itself(kept_proof, export, verify, monkeypatch):
    def say_that_all_are_back(filing, unfiled):
        for position in unfiled:
            filing._file(None, Section.RECOVERED, 0, position)
        return []

    closing.close_register(list)
    with monkeypatch.context() as patch:
        patch.setattr(Filing, "add_recovered", say_that_all_are_back)
        closing.close_register(list)
    assert verify(export())["complete"] is None
    assert "not in this bundle: 2. That they are back" in verify(export(*OF_ISSUER, name="one"))["text"]
    assert any("does not list what the log holds" in problem for problem in check_integrity())


@pytest.mark.parametrize(
    ("kind", "words"),
    [(Kind.AUDIT_EVENT, "does not list what the log holds"), (Kind.RECEIPT, "look for again")],
)
def test_the_audit_finds_an_invented_loss(monkeypatch, kind, words):
    def say_that_all_are_lost(filing, _, entries):
        for position, _ in entries:
            filing._file(None, Section.LOST, kind, position)

    put(DATED[0])
    anchor_now()
    with monkeypatch.context() as patch:
        patch.setattr(Filing, "_add_receipts", say_that_all_are_lost)
        closing.close_register(list)
    assert any(words in problem for problem in check_integrity())


def test_after_the_clock_steps_back_nothing_is_fixed_beyond_the_export(clock, chain, export, verify):
    put(envelope())
    next_day(clock, chain)
    clock.offset_ms -= 2 * HOUR
    index = verify(export())["index"]
    assert index["fixed_until"] == index["as_of"]


def test_a_bundle_can_prove_that_there_is_nothing_or_that_all_was_erased(cli, export, verify):
    put(ERASED, OF_OTHER)
    erase(ERASED)
    for options, advice in (
        (OF_ISSUER, "even if empty"),
        (("--kid", "none", "--even-if-empty"), "only of one issuer"),
    ):
        refused = cli("export", "--out", "refused.zip", *options)
        assert (refused.status, advice in refused.stderr) == (1, True)
    for name, scope, erased in (
        ("erased", OF_ISSUER, 1),
        ("none", (*OF_ISSUER, "--claimed-before", "2020-01-01"), 0),
    ):
        summary = verify(export(*scope, "--even-if-empty", name=name))
        assert (summary["good"], summary["complete"], summary["receipts"], summary["erased"]) == (
            True,
            True,
            0,
            erased,
        )


def test_staff_and_programs_can_order_such_a_proof(api, admin_client):
    order = {"issuer": ISSUER, "even_if_empty": True}
    assert api.post("/api/v1/bundles", order, "application/json").status_code == 202
    assert "a proof that there are none" in admin_client.get("/admin/receipts/", {"issuer": ISSUER}).text
    form = {"recipient": "the regulator", "even_if_empty": "on"}
    assert admin_client.post(f"{reverse('admin:export')}?issuer={ISSUER}", form).status_code == 302
    tasks.export()
    assert [(job.result["receipts"], job.result["complete"]) for job in Job.objects.all()] == [(0, True)] * 2


def test_another_issuers_erasure_leaves_no_trace_in_the_bundle(lived, export, verify):
    erase(MOVED)
    erase(OF_OTHER)
    bag = export(*OF_ISSUER)
    whole = b"".join(path.read_bytes() for path in bag.rglob("*") if path.is_file())
    assert [each for each in (OTHER, id_of(MOVED), id_of(OF_OTHER)) if each.encode() in whole] == []
    assert (verify(bag)["complete"], verify(bag)["erased"]) == (True, 2)


@each_scope
@pytest.mark.parametrize(
    ("is_admitted", "words"), [(True, "logged but gone"), (False, "that no register lists")]
)
def test_a_key_event_that_was_not_filed_fails_the_bundle(
    export, verify, monkeypatch, scope, is_admitted, words
):
    def pass_over(filing, entries):
        filing.without_item |= {position: Kind.KEY_EVENT for position, _ in entries if is_admitted}

    put(DATED[0])
    monkeypatch.setattr(Filing, "_add_key_events", pass_over)
    summary = verify(export(*scope))
    assert_fails(summary, words)
    assert summary["key_events_complete"] is False
