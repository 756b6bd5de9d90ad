"""A document and its seals. A seal counts only as far as its own verdict goes."""

from collections.abc import Sequence

from archive.checking.answer import MOST_RECEIPTS, Answer, GivenFile
from archive.findings.reasons import UNDECIDED, reason_of
from archive.models import Receipt
from archive.receipts.lookup import NoSuchReceipt, ReceiptErased, ReceiptLost, find_receipt
from archive.receipts.seals import seals_of, seals_with_sha256
from archive.rendering.local_times import local_time
from archive.verification.verifier import Checked, Verifier
from evidence.errors import quoted
from evidence.files.digests import compare_file
from evidence.findings import Code
from evidence.report import Verdict
from groundwork.fields import column_text
from keys.store.identity import identity

_KIND = "A document"
_ANY_CHANGE = "Any change counts, even saving it again or printing it to a new PDF."


def about_sealed(file: GivenFile) -> Answer | None:
    """None if no seal names it."""
    seals = _verified(seals_of(file.measured))
    return _sealed(file, seals) if seals else None


def about_unsealed(file: GivenFile, as_receipt: Sequence[str] = ()) -> Answer:
    """`as_receipt` says why it is no receipt, where it may have been meant as one."""
    named = Receipt.objects.filter(subject=column_text(file.name)).order_by("-pk")[:MOST_RECEIPTS]
    namesakes = [each for each in _verified(list(named)) if each.receipt and each.receipt.sealed_file]
    if namesakes:
        sentences = [
            f"No seal fits this file. Those below are of another file with the same name. {_ANY_CHANGE}"
        ]
        return Answer(_KIND, "Not the file that was sealed under this name", "bad", sentences, namesakes)
    sentences = [
        f"The archive holds no seal for a file with this content, under any name. {_ANY_CHANGE}",
        "That does not show that it is false.",
    ]
    if as_receipt:
        return Answer(
            "A file", "Neither a readable receipt nor a sealed file", "open", [*as_receipt, *sentences]
        )
    return Answer(_KIND, "No seal for this file", "open", sentences, next_step="seal")


def against_one_seal(file: GivenFile, seal: Checked) -> Answer:
    finding = compare_file(seal.receipt.sealed_file if seal.receipt else None, file.measured)
    if finding.code is Code.FILE_MATCHES:
        return _sealed(file, [seal])
    if finding.code is Code.FILE_NOT_SEALED:
        return Answer(_KIND, "The file could not be compared", "open", [finding.message])
    sentences = [f"It is not the file that was sealed as {quoted(seal.row.subject, 200)}. {_ANY_CHANGE}"]
    if others := _verified(seals_of(file.measured)):
        sentences.append("It does match the other seals below.")
    return Answer(_KIND, "This file does not match the seal", "bad", sentences, others)


def about_hash(digest: str) -> Answer:
    kind = "A hash"
    try:
        checked = _verified([find_receipt(digest)])
        return Answer(kind, "It is the id of a receipt in the archive", tone_of(checked), receipts=checked)
    except ReceiptErased as erased:
        return Answer(kind, "It is the id of a receipt that was erased", "open", [str(erased)])
    except ReceiptLost as lost:
        return Answer(kind, "It is the id of a receipt that the archive has lost", "bad", [str(lost)])
    except NoSuchReceipt:
        seals = _verified(seals_with_sha256(digest))
    if seals:
        return Answer(kind, *_standing("A file with this SHA-256", seals), _history(seals), seals)
    sentence = "It is no receipt's id, and no seal names it as a SHA-256. BitSeal's seals are found only by the file."
    return Answer(kind, "The archive does not know this hash", "open", [sentence], next_step="search")


def tone_of(receipts: Sequence[Checked]) -> str:
    """That of the best: a forger must not be able to spoil a sound seal by adding another."""
    reasons = {reason_of(each.report, each.history) for each in receipts}
    return "good" if None in reasons else "open" if reasons & UNDECIDED else "bad"


def _verified(rows: list[Receipt]) -> list[Checked]:
    """Those listed as authentic come first, so that a flood of forgeries hides none."""
    rows = sorted(
        rows, key=lambda row: not hasattr(row, "current") or row.current.verdict != Verdict.AUTHENTIC
    )
    return Verifier().verify(rows[:MOST_RECEIPTS]) if rows else []


def _sealed(file: GivenFile, seals: Sequence[Checked]) -> Answer:
    sentences = _history(seals)
    first = _first_sound(seals)
    if first and first.receipt and (sealed := first.receipt.sealed_file) and not sealed.shape_is_signed:
        sentences.append(compare_file(sealed, file.measured).message)
    return Answer(_KIND, *_standing("This file", seals), sentences, seals)


def _standing(subject: str, seals: Sequence[Checked]) -> tuple[str, str]:
    tone = tone_of(seals)
    endings = {
        "good": "is sealed",
        "open": "matches a seal that could not be checked",
        "bad": "matches a seal that does not pass",
    }
    return f"{subject} {endings[tone]}", tone


def _first_sound(seals: Sequence[Checked]) -> Checked | None:
    return next((each for each in seals if reason_of(each.report, each.history) is None), None)


def _history(seals: Sequence[Checked]) -> list[str]:
    if (first := _first_sound(seals)) is None:
        return ["So the archive cannot vouch for it. The seal's own page says why."]
    report, proven = first.report, first.report.proven_time
    is_practice = report.anchor.is_practice or report.timestamp.is_practice
    issuer = "This archive" if report.issuer == identity().issuer else quoted(report.issuer or "", 200)
    return [
        f"{issuer} sealed it under the name {quoted(first.row.subject, 200)}, "
        f"and dates that {local_time(first.row.issued_at_ms)}.",
        f"It existed by {local_time(proven.existed_by_ms)}, as {proven.name} shows."
        + (" That is a practice proof, which proves nothing." if is_practice else "")
        if proven
        else "No outside proof of that time has come yet.",
    ]
