import hashlib
from argparse import ArgumentParser, Namespace
from collections.abc import Iterator
from contextlib import suppress
from functools import cache
from pathlib import Path
from typing import Any

from anchorhold.commands.support.inputs import proofs_beside
from anchorhold.commands.support.options import add_explorer, add_json, add_proof_options, check_explorer
from anchorhold.commands.support.proofs import ProofChecker, read_proofs
from anchorhold.commands.support.terminal import show, show_json, timestamp_in_words
from evidence.anchor import AnchorStatus
from evidence.errors import AnchorholdError, ProofError
from evidence.findings import Finding
from evidence.proof_check import CheckedProofs
from evidence.reading.proof_files import ProofFile, proved_by
from evidence.timestamps.given_proofs import as_ots_files
from evidence.timestamps.ots import blocks_named, parse_proof
from evidence.timestamps.proven_time import Digests


def add_arguments(parser: ArgumentParser) -> None:
    parser.add_argument("file", metavar="FILE", help="the file, or its proof FILE.ots, FILE.tsr or FILE.tst")
    add_proof_options(parser)
    add_explorer(parser, "ask this explorer for the block headers")
    add_json(parser)


def run(options: Namespace) -> int:
    check_explorer(options)
    path, proof_paths = (options.file, options.proof) if options.proof else _file_and_proofs(options.file)
    with Path(path).open("rb") as file:
        if not proof_paths:
            raise AnchorholdError(
                f"There is no {path}.ots, {path}.tsr or {path}.tst. Give the proof with --proof."
            )

        @cache
        def digests(algorithm: str) -> list[bytes]:
            if digests.cache_info().currsize:  # only then, so that a pipe can be read once
                if not file.seekable():
                    raise AnchorholdError(
                        "The proofs use different hashes, so give the file itself and not a pipe."
                    )
                file.seek(0)
            return [hashlib.file_digest(file, algorithm).digest()]

        checker, proofs = ProofChecker(options), read_proofs(proof_paths)
        if options.esplora:
            from anchorhold.commands.support.explorer import headers_from_explorer  # slow to import

            checker.headers = headers_from_explorer(options, dict.fromkeys(_heights_named(proofs, digests)))
        checked = checker.check(proofs, digests)
    findings = (*checked.anchor.findings, *checked.timestamp.findings, *checked.set_aside)
    if options.json:
        show_json(_as_json(checked) | {"findings": [finding.to_json() for finding in findings]})
    else:
        show(*_in_words(checked, findings))
    return int(not checked.is_good)


def _heights_named(proofs: list[ProofFile], digests: Digests) -> Iterator[int]:
    for proof in proofs:
        for file in as_ots_files(proof.data, lambda: digests("sha256")):
            with suppress(ProofError):  # a token, or damage that the check will name
                yield from (height for height, _ in blocks_named(parse_proof(file).timestamp))


def _as_json(checked: CheckedProofs) -> dict[str, Any]:
    fields, timestamp = checked.anchor.to_json(), checked.timestamp.to_json()
    if checked.anchor.status is AnchorStatus.NONE:
        fields |= {name: value for name, value in timestamp.items() if name in fields}
    return fields | {"timestamp": timestamp}


def _in_words(checked: CheckedProofs, findings: tuple[Finding, ...]) -> list[str]:
    anchor, timestamp = checked.anchor, checked.timestamp
    stamped = timestamp_in_words(anchor, timestamp)
    if anchor.status is AnchorStatus.NONE:
        first, details = f"{timestamp.status}: {timestamp.message}", stamped[1:]
    else:
        first = f"{anchor.status}: {anchor.message}"
        details = [f"block hash {anchor.header.block_hash}", *stamped] if anchor.header else stamped
    notes = [f"{note.code}: {note.message}" for note in findings]
    return [first, *(f"    {line}" for line in (*notes, *details))]


def _file_and_proofs(named: str) -> tuple[str, list[str]]:
    proofs, file = proofs_beside(named), proved_by(named)
    if proofs or file is None:
        return named, proofs
    if Path(named).exists() and not Path(file).is_file():
        raise AnchorholdError(
            f"{named} is a proof, but its file {file} is not there. Name the file, and give the proof with --proof."
        )
    return file, [named]
