"""Options that several commands share."""

from argparse import ArgumentParser, ArgumentTypeError

from anchorhold.inputs import read_limited
from evidence.errors import Malformed
from evidence.headers import Header, Network, parse_headers_file
from evidence.limits import MIB


def add_json(parser: ArgumentParser) -> None:
    parser.add_argument("--json", action="store_true", help="print one JSON object a line")


def add_port(parser: ArgumentParser) -> None:
    parser.add_argument(
        "--port", type=_port, default=8000, metavar="N", help="default 8000; 0 takes a free one"
    )


def add_proof_options(parser: ArgumentParser, default_proof: str) -> None:
    parser.add_argument("--proof", metavar="FILE", help=f"an OpenTimestamps proof (default: {default_proof})")
    parser.add_argument(
        "--headers", metavar="FILE", help='block headers that you trust: {"<height>": "<hex>"}'
    )
    parser.add_argument(
        "--network",
        type=Network,
        choices=list(Network),
        default=Network.MAINNET,
        help="regtest is for practice",
    )


def read_headers(path: str | None) -> dict[int, Header]:
    try:
        return parse_headers_file(read_limited(path, 256 * MIB)) if path else {}
    except Malformed as error:
        raise Malformed(f"{path} cannot be used. {error}") from None


def _port(text: str) -> int:
    if not text.isdecimal() or int(text) > 65535:
        raise ArgumentTypeError("a port is a number from 0 to 65535")
    return int(text)
