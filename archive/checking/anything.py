"""Telling what each file is."""

from collections.abc import Generator, Iterator, Sequence
from contextlib import suppress
from dataclasses import dataclass, field
from functools import partial
from io import FileIO
from itertools import islice

from archive.checking.answer import Answer, GivenFile
from archive.checking.bundles import about_bundle
from archive.checking.documents import (
    about_seals_of,
    about_unsealed,
    about_wrapping,
    against_one_seal,
    compared,
)
from archive.checking.proofs import about_proof
from archive.ingest.parse import Arrival, Outcome, read_arrivals
from archive.ingest.pipeline import Extras, verify_only
from archive.ingest.store import assess_arrivals
from archive.verification.verifier import Checked
from evidence.base.limits import MAX_KEY_DOCUMENT_BYTES, MAX_RECEIPT_BYTES, MIB
from evidence.errors import Malformed, quoted
from evidence.findings import Code
from evidence.key_history.documents import parse_key_document
from evidence.log.entry import Kind
from evidence.reading.containers import Reading, Sourced, read_file
from evidence.reading.lookalikes import UNLIKE_RECEIPTS
from evidence.report import Verdict
from keys.models import KeyEvent

MOST_READ_BYTES = 64 * MIB
"""Of all files together, for receipts. The rest are taken as documents."""
_TOO_LARGE = (
    "It is too large to be searched for receipts here. A bundle of any size can be checked with the verifier."
)


@dataclass(slots=True)
class _Contents:
    has_receipts: bool = False
    is_wrapping: bool = False
    """Its receipts lie among other text or files."""
    why_none: list[str] = field(default_factory=list)
    """Empty for a file that nobody would take for a receipt."""


def check_files(
    files: Sequence[GivenFile], extras: Extras, reading: Reading
) -> Iterator[tuple[str, Answer] | Outcome]:
    """An answer with its file's name, or the outcome of a receipt. A sealed file can hold receipts too."""
    room, given = MOST_READ_BYTES, _seals_among(files)
    unmatched = [seal for seal in given if not any(_matches(seal, file) for file in files)]
    for file in files:
        special, sealed = (
            about_bundle(file) or about_proof(file, files) or _about_keys(file),
            about_seals_of(file, given),
        )
        if special:
            yield from ((file.name, answer) for answer in (special, sealed) if answer)
            continue
        contents = _Contents(why_none=[_TOO_LARGE])
        if file.copy and file.measured.size <= room:
            room -= file.measured.size
            contents = yield from _receipts_in(file, extras, reading)
        if contents.has_receipts:
            answer = sealed or (about_wrapping() if contents.is_wrapping else None)
        elif unmatched and not any(_matches(seal, file) for seal in given):
            answer = against_one_seal(file, unmatched[0])
        else:
            answer = sealed or about_unsealed(contents.why_none)
        if answer:
            yield file.name, answer


def _matches(seal: Checked, file: GivenFile) -> bool:
    return compared(seal, file).code is Code.FILE_MATCHES


def _items(file: GivenFile, reading: Reading) -> Iterator[Sourced]:
    return read_file(file.name, partial(FileIO, file.copy), None, reading) if file.copy else iter(())


def _seals_among(files: Sequence[GivenFile]) -> list[Checked]:
    """Whoever gives a seal together with a document is asking whether they match."""
    small = [file for file in files if files[1:] and file.measured.size <= MAX_RECEIPT_BYTES]
    first = (
        each for file in small for each in islice(read_arrivals(_items(file, Reading()), bounded=True), 1)
    )
    seals = [each for each in first if isinstance(each, Arrival) and each.receipt.sealed_file]
    return assess_arrivals(seals, Kind.RECEIPT, "") if seals else []


def _receipts_in(file: GivenFile, extras: Extras, reading: Reading) -> Generator[Outcome, None, _Contents]:
    """Refusals are held back until a receipt shows that the file is no document."""
    contents, held = _Contents(), []
    for outcome in verify_only(_items(file, reading), extras):
        held.append(outcome)
        if outcome.report.verdict is not Verdict.MALFORMED or outcome.report.has(Code.ERASED):
            contents.has_receipts = True
            contents.is_wrapping |= bool(outcome.found_in) or outcome.file != file.name
        if contents.has_receipts:
            yield from held
            held.clear()
    causes = [outcome.report.findings[0].message for outcome in held[:1]]
    contents.why_none = [cause for cause in causes if not any(name in cause for name in UNLIKE_RECEIPTS)]
    return contents


def _about_keys(file: GivenFile) -> Answer | None:
    with suppress(Malformed):
        parse_key_document(file.read(MAX_KEY_DOCUMENT_BYTES) or b"")
        if held := KeyEvent.objects.filter(document=file.measured.sha256).order_by("pk").first():
            sentence = f"It is on record for {quoted(held.issuer, 200)}, whose page says what it changed."
            return Answer("A key document", "The archive holds this key document", "open", [sentence])
        sentence = "The archive may know its keys from another copy. A key officer can add it, under Issuers."
        return Answer("A key document", "The archive does not hold this very file", "open", [sentence])
    return None
