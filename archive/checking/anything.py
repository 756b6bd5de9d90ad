"""Telling what each file is."""

from collections.abc import Generator, Iterator, Sequence
from contextlib import suppress
from functools import partial
from io import FileIO

from archive.checking.answer import Answer, GivenFile
from archive.checking.bundles import about_bundle
from archive.checking.documents import about_sealed, about_unsealed
from archive.checking.proofs import about_proof
from archive.ingest.parse import Outcome
from archive.ingest.pipeline import Extras, verify_only
from evidence.base.limits import MAX_KEY_DOCUMENT_BYTES, MIB
from evidence.errors import Malformed, quoted
from evidence.findings import Code
from evidence.key_history.documents import parse_key_document
from evidence.reading.containers import Opener, Reading, read_file
from evidence.reading.lookalikes import UNLIKE_RECEIPTS
from evidence.report import Verdict
from keys.models import KeyEvent

MOST_READ_BYTES = 64 * MIB
"""Of all files together, for receipts. The rest are taken as documents."""
_IF_A_BUNDLE = "A bundle of any size can be checked with the verifier."


def check_files(
    files: Sequence[GivenFile], extras: Extras, reading: Reading
) -> Iterator[tuple[str, Answer] | Outcome]:
    """An answer with its file's name, or the outcome of a receipt. A sealed file can hold receipts too."""
    room = MOST_READ_BYTES
    for file in files:
        sealed = about_sealed(file)
        special = about_bundle(file) or about_proof(file, files) or _about_keys(file)
        yield from ((file.name, answer) for answer in (special, sealed) if answer)
        if special:
            continue
        unread: list[str] | None = [f"It is too large to be searched for receipts here. {_IF_A_BUNDLE}"]
        if file.copy and file.measured.size <= room:
            room -= file.measured.size
            unread = yield from _receipts_in(file, partial(FileIO, file.copy), extras, reading)
        if unread is not None and not sealed:
            yield file.name, about_unsealed(file, unread)


def _receipts_in(
    file: GivenFile, opener: Opener, extras: Extras, reading: Reading
) -> Generator[Outcome, None, list[str] | None]:
    """If it holds none, returns why not. That is empty for a file that nobody would take for a receipt."""
    refused: list[Outcome] = []
    has_receipts = False
    for outcome in verify_only(read_file(file.name, opener, None, reading), extras):
        has_receipts |= outcome.report.verdict is not Verdict.MALFORMED or outcome.report.has(Code.ERASED)
        refused.append(outcome)
        if has_receipts:
            yield from refused
            refused.clear()
    if has_receipts:
        return None
    causes = [outcome.report.findings[0].message for outcome in refused[:1]]
    return [cause for cause in causes if not any(name in cause for name in UNLIKE_RECEIPTS)]


def _about_keys(file: GivenFile) -> Answer | None:
    with suppress(Malformed):
        parse_key_document(file.read(MAX_KEY_DOCUMENT_BYTES) or b"")
        if held := KeyEvent.objects.filter(document=file.measured.sha256).order_by("pk").first():
            sentence = f"It is on record for {quoted(held.issuer, 200)}, whose page says what it changed."
            return Answer("A key document", "The archive holds this key document", "open", [sentence])
        sentence = "The archive may know its keys from another copy. A key officer can add it, under Issuers."
        return Answer("A key document", "The archive does not hold this very file", "open", [sentence])
    return None
