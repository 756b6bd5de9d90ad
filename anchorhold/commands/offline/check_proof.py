import hashlib
from argparse import ArgumentParser, Namespace
from pathlib import Path

from anchorhold.commands.support.inputs import read_limited
from anchorhold.commands.support.options import add_json, add_proof_options, read_headers
from anchorhold.commands.support.terminal import show, show_json
from evidence.anchor import AnchorStatus
from evidence.base.limits import MAX_PROOF_BYTES
from evidence.proof_check import check_proof


def add_arguments(parser: ArgumentParser) -> None:
    parser.add_argument("file", metavar="FILE")
    add_proof_options(parser, default_proof="FILE.ots")
    add_json(parser)


def run(options: Namespace) -> int:
    with Path(options.file).open("rb") as file:
        proof = read_limited(options.proof or f"{options.file}.ots", MAX_PROOF_BYTES)
        headers = read_headers(options.headers)
        anchor = check_proof(
            proof, lambda name: [hashlib.file_digest(file, name).digest()], headers, options.network
        )
    if options.json:
        show_json(anchor.to_json() | {"findings": [finding.to_json() for finding in anchor.findings]})
    else:
        show(
            f"{anchor.status}: {anchor.message}",
            *(f"    {note.code}: {note.message}" for note in anchor.findings),
        )
        if anchor.header:
            show(f"    block hash {anchor.header.block_hash}")
    return int(anchor.status is not AnchorStatus.CONFIRMED)
