import hashlib
import re
import time
from argparse import ArgumentParser, ArgumentTypeError, Namespace
from pathlib import Path

from anchorhold.commands.options import add_json, add_proof_options, read_headers
from anchorhold.inputs import Inputs, display_name, read_limited
from anchorhold.terminal import ReportPrinter, say
from evidence.anchor import NO_ANCHOR, Anchor
from evidence.errors import Malformed
from evidence.formats import parse_item
from evidence.keyring import Keyring
from evidence.limits import MAX_KEY_DOCUMENT_BYTES, MAX_PROOF_BYTES
from evidence.receipt import Receipt
from evidence.report import malformed
from evidence.verdict import judge


def add_arguments(parser: ArgumentParser) -> None:
    parser.add_argument(
        "files", nargs="+", metavar="FILE", help="receipts, a folder of them, or - for standard input"
    )
    parser.add_argument(
        "--keys", action="append", default=[], metavar="FILE", help="a key document; may be repeated"
    )
    parser.add_argument("--issuer", metavar="ID", help="the only issuer that the key documents speak for")
    parser.add_argument(
        "--pin", type=_pin, metavar="HEX", help="the public key, or its fingerprint, that you expect"
    )
    add_proof_options(parser, default_proof="none")
    add_json(parser)


def run(options: Namespace) -> int:
    documents = {display_name(path): read_limited(path, MAX_KEY_DOCUMENT_BYTES) for path in options.keys}
    keyring = Keyring(documents, options.issuer)
    if keyring.speaks_for_anyone:
        say("A key document names no issuer, so it is applied to every receipt. --issuer binds it to one.")
    anchors = _Anchors(options)
    inputs, printer = Inputs(options.files), ReportPrinter(options.json)
    now_ms = time.time_ns() // 1_000_000
    for file, item in inputs:
        try:
            receipt = parse_item(item)
        except Malformed as error:
            report = malformed(str(error))
        else:
            history = keyring.history_of(receipt.issuer)
            report = judge(receipt, history, anchors.of(receipt, file), now_ms, pin=options.pin)
        printer.add(report, f"{file}:{item.line}", file=file, line=item.line)
    say(printer.summary())
    return 2 if inputs.any_unreadable else int(not printer.all_good)


class _Anchors:
    """A proof may be of a receipt's canonical bytes, or of the file that it came in."""

    def __init__(self, options: Namespace) -> None:
        self._proof = read_limited(options.proof, MAX_PROOF_BYTES) if options.proof else None
        self._headers, self._network = read_headers(options.headers), options.network
        self._file_digests: dict[tuple[str, str], bytes] = {}

    def of(self, receipt: Receipt, file: str) -> Anchor:
        if self._proof is None:
            return NO_ANCHOR
        from evidence.proof_check import check_proof  # a quarter of the start-up time, and often not needed

        def digests(algorithm: str) -> list[bytes]:
            return [hashlib.new(algorithm, receipt.content).digest(), self._file_digest(file, algorithm)]

        return check_proof(self._proof, digests, self._headers, self._network)

    def _file_digest(self, file: str, algorithm: str) -> bytes:
        if (file, algorithm) not in self._file_digests and file != "-" and Path(file).is_file():
            with Path(file).open("rb") as stream:
                self._file_digests[file, algorithm] = hashlib.file_digest(stream, algorithm).digest()
        return self._file_digests.get((file, algorithm), b"")


def _pin(text: str) -> str:
    pin = re.sub(r"[\s:]", "", text).lower()
    if not re.fullmatch(r"[0-9a-f]{64}", pin):
        raise ArgumentTypeError("a pin is 64 hex digits")
    return pin
