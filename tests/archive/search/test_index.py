"""The index may lag, but a search never misses in silence. An erasure leaves nothing in it."""

import shutil
from pathlib import Path

import pytest
from django.db import connection

from archive import tasks
from archive.jobs import start_reverification
from archive.models.search import SearchEntry
from archive.operations.integrity_check import check_integrity
from archive.receipts import pagination
from archive.receipts.filters import Selection
from archive.receipts.pagination import in_order, page_of
from archive.records.retention_and_holds import NotAllowed, place_hold
from archive.search import index, sqlite_terms
from archive.search.check import check_index
from archive.search.index import complete_index, term_store, unindexed
from archive.search.terms import EVERY_ENTRY, wanted_for_phrase
from evidence.base.encoding import sha256
from groundwork.sweeps import SweepBudget
from tests.releases.test_releases import each_release
from tests.support.processes import Installation
from tests.support.samples import ISSUER, KEY_SET, envelopes, token
from tests.support.searching import erase, found
from tests.support.store import behind_the_back, put, row_of

PERSONAL = token(customer="Okonkwo", trace_id="trace-9")
BY_NAME = Selection(search="okonkwo")


@pytest.fixture
def small_batches(archive, monkeypatch):
    monkeypatch.setattr(index, "BATCH_ROWS", 2)
    monkeypatch.setattr(pagination, "INDEXED_FOR_A_PAGE", 3)
    monkeypatch.setattr(sqlite_terms, "RECEIPTS_PER_TABLE", 2)
    monkeypatch.setattr(sqlite_terms, "_SELECTS_PER_UNION", 2)


def proposed(wanted):
    with connection.cursor() as cursor:
        cursor.execute(*term_store().proposals(wanted))
        return {number for (number,) in cursor.fetchall()}


def meanwhile(monkeypatch, action):
    """Once, between reading a batch and storing it."""
    read = index._next_batch

    def read_and_act(*bounds):
        monkeypatch.setattr(index, "_next_batch", read)
        batch = read(*bounds)
        action()
        return batch

    monkeypatch.setattr(index, "_next_batch", read_and_act)


def test_a_page_covers_a_few_new_receipts_by_itself(small_batches):
    put(*envelopes(2), PERSONAL)
    page = page_of(BY_NAME, None)
    assert (page.rows, page.unsearched) == ([row_of(PERSONAL)], 0)


def test_a_page_says_how_many_it_could_not_search_until_a_worker_has_indexed_them(small_batches):
    put(*envelopes(8), PERSONAL)
    by_id = Selection(search=sha256(PERSONAL).hex()[:8])
    pages = [page_of(each, None) for each in (BY_NAME, by_id, Selection())]
    assert [(page.count, page.unsearched) for page in pages] == [(0, 9), (1, 9), (9, 0)]
    tasks.index()
    page = page_of(BY_NAME, None)
    assert (page.rows, page.unsearched, len(found("northwind"))) == ([row_of(PERSONAL)], 0, 8)


@pytest.mark.parametrize(
    "count",
    [
        lambda: BY_NAME.receipts().count(),
        lambda: len(list(in_order(BY_NAME, None))),
        lambda: place_hold(BY_NAME, "matter", "counsel", "test")[1],
        lambda: start_reverification(BY_NAME, "test").total,
    ],
)
def test_what_acts_on_a_search_covers_all_that_is_stored(small_batches, count):
    put(*envelopes(8), PERSONAL)
    assert count() == 1


def test_a_hold_protects_a_later_receipt_even_if_the_index_has_lost_it(archive):
    place_hold(BY_NAME, "matter", "counsel", "test")
    put(PERSONAL, *envelopes(1))
    complete_index()
    SearchEntry.objects.filter(receipt=row_of(PERSONAL)).delete()
    with pytest.raises(NotAllowed, match="legal hold"):
        erase(PERSONAL)
    erase(envelopes(1)[0])


def test_the_sweep_stops_when_its_time_is_up(small_batches, monkeypatch):
    put(*envelopes(5))
    monkeypatch.setattr(SweepBudget, "has_time", lambda _: False)
    index.index_new_receipts(SweepBudget())
    assert unindexed().count() == 3


@pytest.mark.parametrize(("arriving", "left"), [(2, 2), (3, 6)])
def test_the_sweep_gives_way_only_to_a_bulk_load(small_batches, monkeypatch, arriving, left):
    put(*envelopes(5))
    meanwhile(monkeypatch, lambda: put(*envelopes(arriving, first=5)))
    tasks.index()
    assert unindexed().count() == left


def test_two_processes_may_index_at_once(small_batches, monkeypatch):
    put(*envelopes(3))
    meanwhile(monkeypatch, complete_index)
    assert found("northwind") == envelopes(3)


def test_a_receipt_that_is_erased_while_it_is_being_indexed_stays_out(small_batches, monkeypatch):
    put(PERSONAL, *envelopes(2))
    meanwhile(monkeypatch, lambda: erase(PERSONAL))
    complete_index()
    assert (SearchEntry.objects.count(), len(proposed(EVERY_ENTRY))) == (2, 2)


@pytest.mark.parametrize("before", [0, 1, 4])
def test_an_erasure_takes_out_its_receipt_and_no_other(small_batches, before):
    put(*envelopes(before), PERSONAL, *envelopes(4 - before, first=before))
    complete_index()
    assert proposed(wanted_for_phrase("", ["okonkwo"])) == {row_of(PERSONAL).pk}
    erase(PERSONAL)
    put(*envelopes(1, first=4))
    assert (proposed(wanted_for_phrase("", ["okonkwo"])), found("northwind")) == (set(), envelopes(5))
    assert SearchEntry.objects.count() == 5


@pytest.mark.parametrize("sought", [{"search": "customer:OKONKWO"}, {"trace": "trace-9"}])
def test_a_job_forgets_what_led_to_the_erased_receipt(archive, sought):
    put(PERSONAL)
    job = start_reverification(Selection(**sought), "test")
    erase(PERSONAL)
    job.refresh_from_db()
    assert [job.selection[name] for name in sought] == ["(erased)"]


@pytest.mark.slow
def test_an_erasure_leaves_neither_words_nor_terms_in_the_files_of_sqlite(tmp_path):
    site = Installation(tmp_path)
    # No other term begins as this name's pieces do, so FTS5 stores one of them nearly whole.
    personal = token(customer="Okonkwo", sub="王王王")
    traces = [b"okonkwo", "王".encode(), "王".encode().hex().encode()[1:]]

    def left():
        stored = b"".join(path.read_bytes() for path in site.home.glob("archive.sqlite3*"))
        return [trace for trace in traces if trace in stored]

    (tmp_path / "keys.json").write_bytes(KEY_SET)
    site.call("init")
    site.call("keys", "import", "keys.json", "--issuer", ISSUER)
    site.call("ingest", "-", stdin=b"\n".join([*envelopes(20), personal, *envelopes(20, first=20)]))
    assert (len(site.reports("search", "okonkwo")), left()) == (1, traces)
    erasing = (
        "from archive.records.erasure import *; row = Receipt.objects.get(format='jws'); "
        "request_erasure(row, 'ground', 'first'); approve_erasure(row, 'second'); "
        "import os; os._exit(0)"  # closing the database would empty the write-ahead log anyway
    )
    site.call("manage", "shell", "-c", erasing)
    assert (left(), len(site.reports("search", "northwind"))) == ([], 40)


@pytest.mark.parametrize(
    "damage",
    [
        lambda number: SearchEntry.objects.filter(pk=number).delete(),
        lambda number: behind_the_back(
            "archive_searchentry", "UPDATE {} SET lines = '' WHERE receipt_id = %s", number
        ),
        lambda _: term_store().clear(),
    ],
    ids=["entry lost", "entry changed", "terms lost"],
)
def test_the_integrity_check_notices_a_damaged_index_and_a_rebuild_mends_it(small_batches, cli, damage):
    put(PERSONAL, *envelopes(4))
    complete_index()
    put(*envelopes(1, first=4))
    assert list(check_integrity()) == []
    damage(row_of(PERSONAL).pk)
    [problem] = check_integrity()
    assert problem.startswith(f"Searches can miss receipt {sha256(PERSONAL).hex()}")
    assert cli("search", "--rebuild").status == 0
    assert (unindexed().count(), list(check_integrity()), found("okonkwo")) == (0, [], [PERSONAL])


def test_an_erasure_during_the_integrity_check_is_no_damage(archive):
    put(PERSONAL, *envelopes(1))
    complete_index()
    rows = [row_of(PERSONAL), row_of(envelopes(1)[0])]
    erase(PERSONAL)
    assert list(check_index(rows)) == []


def _indexed_and_stored(site):
    counting = "print(SearchEntry.objects.count(), Receipt.objects.count())"
    return site.call("manage", "shell", "--verbosity=0", "-c", counting).stdout.split()


@pytest.mark.slow
@each_release
def test_an_upgrade_builds_the_index_and_so_does_a_restore(tmp_path, release):
    site = Installation(tmp_path)
    shutil.unpack_archive(release / "home.zip", site.home)
    site.call("init")
    indexed, stored = _indexed_and_stored(site)
    assert int(indexed) == int(stored) > 0
    matching = site.reports("search", "northwind")
    site.call("backup", "backup.zip")
    restored = Installation(tmp_path, home=Path(tmp_path, "restored"))
    restored.call("restore", "backup.zip")
    assert (_indexed_and_stored(restored), restored.reports("search", "northwind")) == (
        [stored] * 2,
        matching,
    )
