"""What a search finds, and what it does not."""

import json
import random
import unicodedata
from io import BytesIO

import pytest

from anchorhold.practice.issuers import bitseal_manifest
from archive.ingest.seal import measure, seal
from archive.receipts.filters import Selection
from archive.receipts.searching import LONGEST_SEARCH
from evidence.base.encoding import sha256, to_base64url
from evidence.errors import Malformed
from tests.support import token_forms as forms
from tests.support.samples import ISSUER, NEW, ROTATION, envelope, token
from tests.support.searching import found
from tests.support.store import behind_the_back, put, row_of

pytestmark = pytest.mark.usefixtures("archive")

OTHER = token(note="nothing of interest")

# The value, searches that find it, and searches that do not.
CASES = [
    (4711, ["4711", "4,711", "4711.00", "\uff14\uff17\uff11\uff11", "٤٧١١"], ["471", "47110"]),
    (
        "INV-4711",
        ["4711", "inv", "inv-4711", "INV4711", "4711 inv", '"inv 4711"'],
        ['"4711 inv"', "inv-4712"],
    ),
    ("INV4711", ["4711", "INV-4711"], ["inv47"]),
    ("INV-004711", ["4711", "inv 4711", "004711"], ["47", "711"]),
    ({"amount": 4711}, ["amount: 4711", "amount=4711", "amount = 4711"], ["total: 4711", "total=4711"]),
    ("a4711f", ["A4711F"], ["4711"]),
    (12.5, ["12.5", "12.50", "12,50", "€12.50"], ["12.05", "125"]),
    ("12.50", ["12.5", "12.50"], ["12.55"]),
    ("EUR 1,250.00", ["1250", "1250.00", "1.250,00"], ["1251"]),
    (5, ["5", "5.00"], ["5,000"]),
    (7, ["7"], ["007"]),
    (1e-7, ["0.0000001"], []),
    (True, ["true"], ["false"]),
    (None, [], ["none", "null"]),
    ("payment.send", ["payment.send", "send"], ["send.payment", "pay"]),
    ("anna.meier@mail.example", ["Anna.Meier@mail.example", "meier"], ["anna@mail.example"]),
    (["anna.meier@one.example", "bo.meier@two.example"], ["meier@two.example"], ["anna.meier@two.example"]),
    (["Anna", "Meier"], ["meier anna", "anna & meier"], ['"anna meier"', "“anna meier”", "anna zebra"]),
    ("Zoë Müller-Straße", ["zoe", "MULLER", "strasse", unicodedata.normalize("NFD", "Müller")], []),
    ("Søren Łukasz Ærø İpek", ["soren", "lukasz", "aero", "ipek"], []),
    ("ΟΔΥΣΣΕΥΣ", ["οδυσσεύς"], []),
    ("Mei\u00ader Sch\u200bmidt \u202eKo\ufe0fch", ["meier", "schmidt", "koch"], ["mei"]),
    ("退款给王小明先生", ["王小明", "小明", "明"], ["王明", "明小"]),
    ("ﾔﾏﾀﾞﾀﾛｳ様", ["ヤマダ"], []),
    (unicodedata.normalize("NFD", "김철수님께"), ["김철수"], ["기"]),
    ("คืนเงินสมชายแล้ว", ["สมชาย"], ["ชายสม"]),
    ("किरण शर्मा", ["किरण"], ["रण"]),
    ("paid 🎉", ["🎉"], ["🎈"]),
    ("a\x00b O'Brien", ["a\x00b", "o\u2019brien"], []),
    (
        "see https://shop.example/cart?id=9",
        ["https://shop.example/cart", "https://shop.example/cart?id=9"],
        [],
    ),
    (
        "2026-03-04T10:30:00Z",
        ["2026-03-04T10:30:00Z", "2026-03-04", "10:30", "30:00"],
        ["30:10", "2026-03-05"],
    ),
    ({"urn:event:account-disabled": {}}, ["account-disabled"], []),
    (
        "cats AND NOT dogs",
        ["cats AND NOT dogs", "NOT", "(cats*)", '"cats', "cats:"],
        ["cats OR birds", "ca*"],
    ),
    ("x" * 5000, [], ["x" * 900]),
    (
        {"payer": {"given_name": "Anna Lena", "amount": 5}, "items": [{"amount": 60}]},
        ["given_name:anna", 'givenName:"anna lena"', "payer.amount:5.0", "claims.value.items.amount:60"],
        ["amount:anna", "name:anna", "payer.amount:60", "payer:anna", 'given_name:"lena anna"', "payer"],
    ),
]


@pytest.mark.parametrize(("value", "hits", "misses"), CASES, ids=range(len(CASES)))
def test_a_value_is_found_however_it_is_typed(value, hits, misses):
    receipt = token(value=value)
    put(receipt, OTHER)
    assert {search: found(search) for search in (*hits, *misses)} == {
        **{search: [receipt] for search in hits},
        **{search: [] for search in misses},
    }


def _with_body(body):
    return forms.as_json(forms.flattened(forms.detached(body), detached_payload=to_base64url(body)))


_DISCLOSED = forms.disclosure("family_name", "Okonkwo")
FORMATS = {
    "tenant:okonkwo": envelope(payload={"decide": {"request": {"subject": {"tenant": "Okonkwo"}}}}),
    "filename:okonkwo": bitseal_manifest(NEW, ISSUER, ROTATION, "Okonkwo.pdf", b"a"),
    "family_name:okonkwo": forms.sd_jwt(token(_sd=[forms.digest(_DISCLOSED)]), _DISCLOSED),
    "body.payee:okonkwo": _with_body(b'[{"payee": "\\u004fkonkwo"}]'),
    "body:okonkwo": _with_body(b"<payee>Okonkwo</payee>\xff\x00"),
    "claims.payee:okonkwo": forms.signed(
        forms.deflated(forms.as_json(forms.CLAIMS | {"payee": "Okonkwo"})), zip="DEF"
    ),
}


@pytest.mark.parametrize("search", FORMATS)
def test_every_format_is_searched(search):
    outcome, _ = put(FORMATS[search], OTHER)
    assert [sha256(each).hex() for each in found(search)] == [outcome.report.id]


def test_a_seal_is_found_by_the_hash_and_by_any_part_of_the_name():
    sealed = seal(measure("Mietvertrag Müller 王伟.pdf", BytesIO(b"lease")), "test").token.encode()
    put(OTHER)
    digest = sha256(b"lease").hex()
    searches = [digest, digest.upper(), f"sha256:{digest}", "vertrag mull", "ül", "df", "伟.", "name:muller"]
    assert [search for search in searches if found(search) != [sealed]] == []


def test_ids_are_found_as_in_version_0_1_0():
    receipt = envelope()
    put(receipt, OTHER)
    fields, digest = json.loads(receipt), sha256(receipt).hex()
    spaced_id = f"{fields['evidence_id'][:32]} {fields['evidence_id'][32:]}"
    searches = [digest[:6], digest.upper(), spaced_id, fields["trace_id"], "northwind/billing", "thwind/bi"]
    assert [search for search in searches if found(search, search_everywhere=True) != [receipt]] == []


def test_a_search_with_no_word_in_it_finds_only_what_is_named_so():
    percent, turned = token(sub="100% sure"), token(sub="\u202e")
    put(percent, turned, OTHER)
    assert [found(search) for search in ("%", "\u202e", "_", "'", '""', "\\")] == [
        [percent],
        [turned],
        *[[]] * 4,
    ]


def test_the_longest_search_works_and_a_longer_one_is_refused():
    words = [chr(0x4E00 + number) for number in range(LONGEST_SEARCH // 2)]
    put(receipt := token(words=words))
    assert found(" ".join(words)) == [receipt]
    with pytest.raises(Malformed, match="1,000 characters"):
        Selection(search="a" * (LONGEST_SEARCH + 1)).receipts()


@pytest.mark.lengthy
@pytest.mark.parametrize("words", [20_000, 200_000])
def test_a_huge_receipt_is_searched_to_its_end(words):
    huge = token(text=" ".join(map(str, range(words))) + " the last words")
    put(huge, OTHER)
    assert (found('text:"last words"'), list(Selection(search='"words last"').receipts())) == ([huge], [])


def test_a_long_name_above_many_values_does_not_multiply():
    put(receipt := token(**{"n" * 20_000: {"leaf": list(range(500))}}))
    assert found("leaf:499") == [receipt]
    assert len(row_of(receipt).search_entry.lines) < 200_000


def test_what_is_left_of_a_damaged_receipt_is_found():
    put(OTHER)
    behind_the_back("archive_receipt", "UPDATE {} SET content = %s", damaged := b'{"payee": "Okonkwo\xff')
    assert found("okonkwo") == [damaged]


def test_the_index_proposes_every_receipt_that_matches():
    chance = random.Random(1)
    pieces = [
        "a",
        "b",
        "é",
        "1",
        "20",
        "王",
        " ",
        " ",
        ".",
        ":",
        '"',
        "-",
        "\\",
        "%",
        "_",
        "*",
        "'",
        "\t",
        "&",
        "\x00",
    ]

    def text(most):
        return "".join(chance.choices(pieces, k=chance.randint(1, most)))

    put(*(token(sub=text(6), a={"b": text(9), text(2): text(9)}, b=[text(9)]) for _ in range(20)))
    counts = [len(found(search)) for _ in range(80) if (search := text(5)).strip()]
    assert sum(map(bool, counts)) > 20
