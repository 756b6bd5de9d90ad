import json
from pathlib import Path

import pytest

from anchorhold.commands.receipts import search
from evidence.base.encoding import sha256
from tests.support.samples import OLD, START, envelope, token
from tests.support.searching import erase
from tests.support.store import put

pytestmark = pytest.mark.usefixtures("archive")

REFUND = token(customer="Zoë\nOkonkwo", invoice="INV-4711")


def ids(called):
    return [item["id"] for item in called.reports]


def test_all_words_must_match_and_each_receipt_has_one_line(cli):
    put(REFUND, envelope(amount=4711))
    assert len(ids(cli("search", "4711", "--json"))) == 2
    called = cli("search", "4711", "zoe")
    [line] = called.text.splitlines()
    assert (called.status, line.split()[:2]) == (0, [sha256(REFUND).hex(), "authentic"])
    assert line.endswith("claims.customer: Zoë[U+000A]Okonkwo  claims.invoice: INV-4711")
    nothing = cli("search", "4711 zebra", "--json")
    assert (nothing.status, nothing.stdout, nothing.stderr) == (1, b"", "Nothing was found.\n")


def test_filters_narrow_it(cli):
    put(old := envelope(OLD, START), envelope())
    assert ids(cli("search", "refund", "--kid", "old", "--json")) == [sha256(old).hex()]


def test_a_renamed_copy_finds_its_seal_and_a_changed_one_does_not(cli):
    Path("contract.pdf").write_bytes(b"%PDF-1.7 terms")
    sealed = ids(cli("seal", "contract.pdf", "--json"))
    Path("contract.pdf").rename("scan 2.pdf")
    Path("contract.pdf").write_bytes(b"%PDF-1.7 other terms")
    assert ids(cli("search", "--file", "scan 2.pdf", "--json")) == sealed
    assert ids(cli("search", sha256(b"%PDF-1.7 terms").hex(), "--json")) == sealed
    assert cli("search", "--file", "contract.pdf").status == 1
    assert cli("search", "--file", "scan 2.pdf", "--issuer", "another").status == 1


def test_a_copy_of_a_receipt_finds_it_however_it_was_saved_or_says_that_it_was_erased(cli):
    put(receipt := envelope(), REFUND)
    Path("copy.txt").write_text(json.dumps(json.loads(receipt), indent=2), encoding="utf-16")
    assert ids(cli("search", "--file", "copy.txt", "--json")) == [sha256(receipt).hex()]
    erase(receipt)
    called = cli("search", "--file", "copy.txt")
    assert (called.status, "was erased" in called.stderr) == (1, True)


def test_it_says_if_a_file_was_too_large_to_read_for_receipts(cli, monkeypatch):
    monkeypatch.setattr(search, "_READ_FOR_RECEIPTS", 10)
    put(REFUND)
    Path("large.log").write_bytes(REFUND)
    sealed = ids(cli("seal", "large.log", "--json"))
    called = cli("search", "--file", "large.log", "--json")
    assert (ids(called), "only its beginning" in called.stderr) == (sealed, True)


@pytest.mark.parametrize(
    ("arguments", "cause"),
    [
        ([], "one of the three"),
        (["word", "--file", "a"], "one of the three"),
        ([" "], "blank"),
        (["a" * 1001], "1,000 characters"),
        (["--file", "missing.pdf"], "No such file"),
        (["--file", "."], "directory"),
    ],
)
def test_a_wrong_call_names_its_cause(cli, arguments, cause):
    called = cli("search", *arguments)
    assert (called.status, cause in called.stderr) == (2, True)
