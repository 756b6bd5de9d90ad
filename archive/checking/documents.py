"""A document, against the seals that match it and those that one would expect to."""

from collections.abc import Sequence

from archive.checking.answer import MOST_RECEIPTS, Answer, GivenFile
from archive.checking.seals import history_of, sealer, signs_its_name, sound, standing, tone_of, verified
from archive.models import Receipt
from archive.receipts.lookup import NoSuchReceipt, ReceiptErased, ReceiptLost, find_receipt
from archive.receipts.seals import seals_of, seals_with_sha256
from archive.verification.verifier import Checked
from evidence.files.digests import compare_file
from evidence.findings import Code, Finding
from evidence.report import Verdict
from groundwork.fields import column_text

_KIND = "A document"
_ANY_CHANGE = "Any change counts, even saving it again or printing it to a new PDF."
_NO_SEAL = f"The archive holds no seal for a file with this content, under any name. {_ANY_CHANGE}"


def compared(seal: Checked, file: GivenFile) -> Finding:
    return compare_file(seal.receipt.sealed_file if seal.receipt else None, file.measured)


def about_seals_of(file: GivenFile, given: Sequence[Checked]) -> Answer | None:
    """None if no seal matches it, and no sound one has its name. `given` are the seals that came with it."""
    seals = verified(seals_of(file.measured))
    seals += [each for each in given if not each.row.pk and compared(each, file).code is Code.FILE_MATCHES]
    others, sealers = _namesakes(file), {each.report.issuer for each in sound(seals)}
    # An issuer may seal several versions under one name. Another issuer's seal does not speak for them.
    if against := [each for each in others if each.report.issuer not in sealers]:
        headline = f"Not the file that {sealer(against[0])} sealed under this name"
        also = [f"{standing('This file', seals)[0]}, also listed below."] if seals else []
        sentences = [f"That seal is of other content. {_ANY_CHANGE}", *also]
        return Answer(_KIND, headline, "open" if sealers else "bad", sentences, [*against, *seals])
    return _sealed(file, seals, others) if seals else None


def about_unsealed(as_receipt: Sequence[str]) -> Answer:
    """`as_receipt` says why it is no receipt, where it may have been meant as one."""
    sentences = [*as_receipt, _NO_SEAL, "That does not show that it is false."]
    if as_receipt:
        return Answer("A file", "Neither a readable receipt nor a sealed file", "open", sentences)
    return Answer(_KIND, "No seal for this file", "open", sentences, next_step="seal")


def about_wrapping() -> Answer:
    sentence = "The file itself has no seal. Anyone could have changed what stands around the receipts."
    return Answer(
        "A file with receipts inside", "Only the receipts in this file were checked", "open", [sentence]
    )


def against_one_seal(file: GivenFile, seal: Checked) -> Answer:
    finding = compared(seal, file)
    if finding.code is Code.FILE_MATCHES:
        return _sealed(file, [seal])
    if finding.code is Code.FILE_NOT_SEALED:
        return Answer(_KIND, "The file could not be compared", "open", [finding.message])
    sentences = [f"The seal {seal.row.digest[:12]} is of other content. {_ANY_CHANGE}"]
    if others := verified(seals_of(file.measured)):
        sentences.append("The file does match the other seals below.")
    return Answer(_KIND, "This file does not match the seal", "bad", sentences, others)


def about_hash(digest: str) -> Answer:
    kind = "A hash"
    try:
        checked = verified([find_receipt(digest)])
        return Answer(kind, "It is the id of a receipt in the archive", tone_of(checked), receipts=checked)
    except ReceiptErased as erased:
        return Answer(kind, "It is the id of a receipt that was erased", "open", [str(erased)])
    except ReceiptLost as lost:
        return Answer(kind, "It is the id of a receipt that the archive has lost", "bad", [str(lost)])
    except NoSuchReceipt:
        seals = verified(seals_with_sha256(digest))
    if seals:
        return Answer(kind, *standing("A file with this SHA-256", seals), list(history_of(seals)), seals)
    sentence = "It is no receipt's id, and no seal names it as a SHA-256. BitSeal's seals are found only by the file."
    return Answer(kind, "The archive does not know this hash", "open", [sentence], next_step="search")


def _namesakes(file: GivenFile) -> list[Checked]:
    """Sound seals of other content under its name, newest first."""
    named = Receipt.objects.filter(subject=column_text(file.name), current__verdict=Verdict.AUTHENTIC)
    seals = sound(verified(list(named.select_related("current").order_by("-pk")[:MOST_RECEIPTS])))
    return [
        each for each in seals if signs_its_name(each) and compared(each, file).code is Code.FILE_MISMATCH
    ]


def _sealed(file: GivenFile, seals: Sequence[Checked], versions: Sequence[Checked] = ()) -> Answer:
    sentences = list(history_of(seals))
    for first in sound(seals)[:1]:
        if first.receipt and (sealed := first.receipt.sealed_file) and not sealed.shape_is_signed:
            sentences.append(compared(first, file).message)
        if any(each.row.issued_at_ms > first.row.issued_at_ms for each in versions):
            sentences.append(
                "Other content was sealed under this name later, so there may be a newer version."
            )
    return Answer(_KIND, *standing("This file", seals), sentences, seals)
