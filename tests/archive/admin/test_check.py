"""The Check page says what each thing is, and what the archive knows of it."""

import tempfile
import zipfile
from io import BytesIO
from pathlib import Path

import pytest

from anchorhold.practice.issuers import bitseal_manifest
from anchoring.models import BlockHeader
from archive.ingest.seal import measure, seal
from archive.models import Receipt
from archive.verification.proof_file import proof_bytes
from evidence.base.encoding import sha256
from evidence.base.times import DAY
from evidence.files.seal import make_seal
from tests.archive.records.test_erasure import erase
from tests.evidence.formats.test_other_formats import FILE, manifest_v1
from tests.support.bundles import DishonestExporter
from tests.support.pages import staff_as, text_of, upload
from tests.support.samples import ISSUER, KEY_SET, NEW, ROTATION, STRANGER, envelope, pending_proof, token
from tests.support.store import behind_the_back, confirm, put, row_of
from tests.support.tokens import stamp

pytestmark = pytest.mark.usefixtures("archive")
CONTRACT = b"%PDF-1.7\nThe supplier delivers by March.\n"
OURS = ("good", "This file was sealed by this archive")
ALTERED = CONTRACT.replace(b"March", b"April")


@pytest.fixture
def viewer():
    return staff_as("viewer")


@pytest.fixture
def check(viewer):
    """Returns the tone and headline of each answer."""

    def call(text="", **files):
        given = [upload(name.replace("_", "."), content) for name, content in files.items()]
        call.page = viewer.post("/admin/check/", {"files": given, "text": text})
        return [(each["answer"].tone, each["answer"].headline) for each in call.page.context["answers"]]

    return call


def sealed(content=CONTRACT, name="contract.pdf"):
    return seal(measure(name, BytesIO(content)), "test").token.encode()


def seal_by(key, issuer, at=ROTATION, content=CONTRACT):
    return make_seal(measure("contract.pdf", BytesIO(content)), issuer, at, key.kid, key.sign).encode()


def test_a_renamed_copy_finds_its_seal_and_makes_no_second(check, chain):
    sealed()
    confirm(chain)
    assert check(scan_pdf=CONTRACT) == [OURS]
    assert all(part in text_of(check.page) for part in ("names the file 'contract.pdf'", "practice proof"))
    assert ("seal it" not in text_of(check.page), Receipt.objects.count()) == (True, 1)


def test_another_issuers_seal_is_found_too(check):
    put(bitseal_manifest(NEW, ISSUER, ROTATION, "contract.pdf", CONTRACT))
    assert check(copy_pdf=CONTRACT) == [("good", f"This file was sealed by '{ISSUER}'")]


@pytest.mark.parametrize(
    ("forged", "answer"),
    [
        (seal_by(NEW, ISSUER, ROTATION - DAY), ("bad", "This file matches a seal that does not pass")),
        (seal_by(STRANGER, "nobody"), ("open", "This file matches a seal that could not be checked")),
    ],
    ids=["backdated", "unknown issuer"],
)
def test_a_seal_counts_only_as_far_as_its_verdict(check, forged, answer):
    put(forged)
    assert check(a_pdf=CONTRACT) == [answer]


def test_a_flood_of_forged_seals_does_not_hide_the_sound_one(check):
    put(*(seal_by(STRANGER, ISSUER, ROTATION + number) for number in range(25)))
    sealed()
    assert check(a_pdf=CONTRACT) == [OURS]


def test_a_seal_that_was_changed_in_the_store_vouches_for_nothing(check):
    sealed()
    behind_the_back("archive_receipt", "UPDATE {} SET content = %s", seal_by(NEW, ISSUER))
    assert check(a_pdf=CONTRACT) == [("bad", "This file matches a seal that does not pass")]


def test_a_changed_copy_under_the_sealed_name_is_called_out(check):
    sealed()
    assert check(contract_pdf=CONTRACT + b" ") == [
        ("bad", "Not the file that this archive sealed under this name")
    ]
    assert check(other_pdf=CONTRACT + b" ") == [("open", "No seal for this file")]


def test_a_file_that_does_not_match_its_seal_gets_a_page_with_nothing_green(viewer):
    page = viewer.post(
        f"{row_of(sealed()).get_absolute_url()}check-file/", {"file": upload("a.pdf", b"other")}
    )
    assert "A document: a.pdf This file does not match the seal" in text_of(page)
    assert ("Authentic " not in text_of(page), " good" not in page.text) == (True, True)


def test_sealing_a_file_again_points_to_the_first_seal():
    officer = staff_as("compliance officer")
    first, second = (
        text_of(officer.post("/admin/seal/", {"file": upload(name, CONTRACT)}, follow=True)) for name in "ab"
    )
    assert ("had a seal already" in first, "had a seal already" in second) == (False, True)
    assert "1 other seal of the same file" in second


@pytest.mark.parametrize("spelling", ["{}", " SHA256:{} ", "{}  contract.pdf\n", "{} *contract.pdf"])
def test_a_hash_finds_the_seal(check, spelling):
    sealed()
    typed = spelling.format(sha256(CONTRACT).hex().upper())
    assert check(typed) == [("good", "A file with this SHA-256 was sealed by this archive")]


def test_an_id_is_told_as_held_erased_or_unknown(check):
    digest = sha256(backdated := envelope(NEW, ROTATION - DAY)).hex()
    assert check(digest) == [("open", "The archive does not know this hash")]
    put(backdated)
    assert check(digest) == [("bad", "It is the id of a receipt in the archive")]
    erase(row_of(backdated))
    assert check(digest) == [("open", "It is the id of a receipt that was erased")]
    assert (check(r_json=backdated), "was erased" in text_of(check.page)) == ([], True)


def test_a_pasted_receipt_gets_its_verdict_and_reason(check):
    assert check(envelope(NEW, ROTATION - DAY).decode()) == []
    assert "Backdated Key had no authority" in text_of(check.page)
    assert not Receipt.objects.exists()


def test_a_receipt_that_was_cut_short_says_why_it_is_none(check):
    assert check(r_json=envelope()[:-9]) == [("open", "Neither a readable receipt nor a sealed file")]
    assert "JSON" in text_of(check.page)


def test_a_sealed_file_of_receipts_gets_both_answers(check):
    sealed(envelope(), "r.json")
    assert check(r_json=envelope()) == [OURS]
    assert "1 not in the archive" in text_of(check.page)


def test_a_key_document_is_named(check):
    assert check(k_json=KEY_SET) == [("open", "The archive holds this key document")]
    assert check(k_json=KEY_SET + b" ") == [("open", "The archive does not hold this very file")]


def zipped(bag):
    with zipfile.ZipFile(buffer := BytesIO(), "w") as packed:
        for path in filter(Path.is_file, sorted(bag.rglob("*"))):
            packed.write(path, path.relative_to(bag.parent))
    return buffer.getvalue()


def test_a_bundle_is_ours_altered_or_sealed_behind_our_back(check, export):
    put(envelope())
    bag = export("--recipient", "The regulator")
    ours = ("good", "This archive exported this bundle, and it is unchanged")
    assert check(x_bin=Path("bundle.zip").read_bytes(), y_zip=zipped(bag)) == [ours, ours]
    assert "for 'The regulator'. It holds 1 receipt." in text_of(check.page)
    (bag / "data/index.csv").write_text("Nothing to see")
    assert check(b_zip=zipped(bag)) == [("bad", "This bundle was altered")]
    DishonestExporter(bag).seal()
    assert check(b_zip=zipped(bag)) == [("open", "This archive has no record of this bundle")]
    assert check(b_zip=Path("bundle.zip").read_bytes()[:-30]) == [("bad", "This bundle is not safe to read")]


def test_a_proof_says_what_it_is_of(check, chain):
    put(envelope())
    confirm(chain)
    proof = proof_bytes(row_of(envelope()))
    assert check(p_bin=proof) == [("good", "A sound proof of a receipt in the archive")]
    assert check(p_ots=proof[:-5]) == [("bad", "This proof cannot be read")]
    BlockHeader.objects.update(is_disputed=True)
    assert check(p_bin=proof) == [("open", "A proof of a receipt in the archive")]
    BlockHeader.objects.update(is_disputed=False)
    behind_the_back("anchoring_blockheader", "UPDATE {} SET raw = %s", chain.headers[0].raw)
    assert check(p_bin=proof) == [("bad", "A false proof of a receipt in the archive")]


def test_a_proof_is_compared_with_the_file_that_it_came_with(check, chain):
    proof = pending_proof(CONTRACT, chain)
    assert check(a_ots=proof) == [("open", "A proof of something that the archive does not hold")]
    assert ("open", "A proof of the file 'a.pdf'") in check(a_pdf=CONTRACT, a_pdf_ots=proof)
    sealed()
    assert check(a_pdf=b"%PDF-other", a_pdf_ots=proof)[0] == ("bad", "This proof is not of 'a.pdf'")


def test_a_timestamp_without_a_trusted_root_is_not_called_sound(check):
    sealed()
    assert check(t_tsr=stamp(CONTRACT)) == [("open", "A proof of a file that the archive knows")]


def test_a_file_too_large_to_hold_is_still_found_and_no_copy_stays(check, monkeypatch, tmp_path):
    monkeypatch.setattr("archive.admin.uploads.MOST_HELD_BYTES", len(CONTRACT) - 1)
    monkeypatch.setattr(tempfile, "tempdir", str(tmp_path))
    sealed()
    answers = check(a_pdf=CONTRACT, r_json=envelope(), b_txt=b"Hello")
    assert sorted(answers)[0] == OURS
    assert text_of(check.page).count("too large to be searched") == 1
    assert list(tmp_path.iterdir()) == []


def test_nothing_given_is_a_clear_error(viewer):
    assert "Choose a file, or paste something" in text_of(viewer.post("/admin/check/"))


def test_a_genuine_receipt_inside_a_file_does_not_vouch_for_the_file(check):
    table = b"amount,receipt\n100," + token() + b"\n"
    assert check(pay_csv=table) == [("open", "Only the receipts in this file were checked")]
    sealed(table, "pay.csv")
    assert check(pay_csv=table.replace(b"100", b"900")) == [
        ("bad", "Not the file that this archive sealed under this name")
    ]


@pytest.mark.parametrize(("key", "issuer", "tone"), [(NEW, ISSUER, "open"), (STRANGER, "nobody", "bad")])
def test_anothers_seal_does_not_hide_that_ours_differs(check, key, issuer, tone):
    sealed()
    put(seal_by(key, issuer, content=ALTERED))
    assert check(contract_pdf=ALTERED) == [(tone, "Not the file that this archive sealed under this name")]


def test_a_forged_namesake_accuses_no_file(check):
    put(seal_by(STRANGER, ISSUER))
    assert check(contract_pdf=ALTERED) == [("open", "No seal for this file")]


def test_each_version_is_sealed_and_the_older_points_to_the_newer(check, clock):
    sealed()
    clock.offset_ms = DAY // 24
    sealed(ALTERED)
    assert (check(contract_pdf=CONTRACT), "newer version" in text_of(check.page)) == ([OURS], True)
    assert (check(contract_pdf=ALTERED), "newer version" in text_of(check.page)) == ([OURS], False)


def test_the_seal_page_recommends_no_forgery(archive):
    put(seal_by(STRANGER, archive.issuer))
    page = staff_as("compliance officer").post("/admin/seal/", {"file": upload("a", CONTRACT)}, follow=True)
    assert "had a seal already" not in text_of(page)


def test_a_name_that_is_not_signed_is_not_vouched_for(check):
    assert put(manifest_v1(filename="approved.pdf"))[0].report.verdict == "authentic"
    assert check(a_pdf=FILE)[0][0] == "good"
    assert ("names the file" in text_of(check.page), "anyone could have changed" in text_of(check.page)) == (
        False,
        True,
    )
    assert check(approved_pdf=ALTERED) == [("open", "No seal for this file")]


def test_a_seal_that_comes_with_a_document_is_compared_with_it(check):
    given = seal_by(NEW, ISSUER)
    assert check(s_jws=given, scan_pdf=ALTERED) == [("bad", "This file does not match the seal")]
    assert check(s_jws=given, scan_pdf=CONTRACT, other_pdf=ALTERED) == [
        ("open", "No seal for this file"),
        ("good", f"This file was sealed by '{ISSUER}'"),
    ]


def test_the_proof_of_a_forgery_is_not_green(check, chain):
    put(forged := envelope(STRANGER))
    confirm(chain)
    assert check(p_ots=proof_bytes(row_of(forged))) == [("bad", "A proof of a receipt that does not pass")]


def test_someone_elses_bag_is_no_altered_bundle(check, tmp_path):
    (bag := tmp_path / "bag").mkdir()
    (bag / "bagit.txt").write_text("BagIt-Version: 1.0")
    assert check(b_zip=zipped(bag))[0][0] == "open"
