"""Options that several commands share."""

import re
import sys
from argparse import ArgumentParser, ArgumentTypeError, Namespace, _SubParsersAction
from contextlib import suppress
from pathlib import Path
from typing import TYPE_CHECKING, TypeAlias
from urllib.parse import urlsplit

from anchorhold.commands.support.inputs import display_name, read_limited
from anchorhold.commands.support.terminal import say
from evidence.base.fingerprints import ungrouped
from evidence.base.limits import MAX_KEY_DOCUMENT_BYTES, MIB
from evidence.base.typed_times import parse_typed_time
from evidence.errors import AnchorholdError, Malformed
from evidence.timestamps.headers import Header, Network, parse_headers_file

if TYPE_CHECKING:
    from evidence.timestamps.rfc3161.roots import Roots

Actions: TypeAlias = "_SubParsersAction[ArgumentParser]"


def add_json(parser: ArgumentParser) -> None:
    parser.add_argument("--json", action="store_true", help="print one JSON object a line")


def add_pin(parser: ArgumentParser, meaning: str) -> None:
    parser.add_argument("--pin", type=_pin, metavar="HEX", help=meaning)


def add_port(parser: ArgumentParser) -> None:
    parser.add_argument(
        "--port", type=_port, default=8000, metavar="N", help="default 8000; 0 takes a free one"
    )


def add_proof_options(parser: ArgumentParser) -> None:
    parser.add_argument(
        "--proof",
        action="append",
        default=[],
        metavar="FILE",
        help="an OpenTimestamps proof or an RFC 3161 token; may be repeated (default: FILE.ots, FILE.tsr and FILE.tst)",
    )
    parser.add_argument(
        "--headers", metavar="FILE", help='block headers that you trust: {"<height>": "<hex>"}'
    )
    parser.add_argument(
        "--roots",
        action="append",
        metavar="PEM",
        help="the root certificates of timestamp authorities that you trust; may be repeated",
    )
    parser.add_argument(
        "--network",
        type=Network,
        choices=list(Network),
        default=Network.MAINNET,
        help="regtest is for practice",
    )


def add_explorer(parser: ArgumentParser, meaning: str) -> None:
    parser.add_argument("--esplora", type=_explorer_url, metavar="URL", help=meaning)
    parser.add_argument(
        "--save-headers",
        type=named_path,
        metavar="FILE",
        help="keep the explorer's headers there, for --headers; those already in it are not asked for again",
    )


def check_explorer(options: Namespace) -> None:
    if options.headers and options.esplora:
        raise AnchorholdError("Give --headers or --esplora, not both.")
    if options.save_headers and not options.esplora:
        raise AnchorholdError("--save-headers keeps what an explorer gives, so it needs --esplora.")


def add_confirmation(parser: ArgumentParser) -> None:
    parser.add_argument("--dry-run", action="store_true", help="show the effect, and change nothing")
    parser.add_argument("--yes", action="store_true", help="do not ask; without a terminal nobody is asked")


def confirmed(options: Namespace) -> bool:
    sys.stdout.flush()
    if not options.dry_run and not options.yes and sys.stdin.isatty():
        say("Go ahead? Type yes or no.")
        options.dry_run = sys.stdin.readline().strip().lower() not in ("y", "yes")
    if options.dry_run:
        say("Nothing was changed.")
    return not options.dry_run


def check_is_new(path: Path) -> None:
    if path.exists():
        raise AnchorholdError(f"{path} exists already. Choose another name.")
    if not path.parent.is_dir():
        raise AnchorholdError(f"There is no folder {path.parent}.")


def typed_time(text: str) -> int:
    try:
        time = parse_typed_time(text)
    except Malformed as error:
        raise ArgumentTypeError(str(error)) from None
    say(*filter(None, [time.note]))
    return time.ms


def read_key_documents(paths: list[str]) -> dict[str, bytes]:
    return {display_name(path): read_limited(path, MAX_KEY_DOCUMENT_BYTES) for path in paths}


def named_path(text: str) -> Path:
    """An unset shell variable would otherwise mean the current folder."""
    if not text:
        raise ArgumentTypeError("the name is empty")
    return Path(text)


def read_headers(path: str | None) -> dict[int, Header]:
    try:
        return parse_headers_file(read_limited(path, 256 * MIB)) if path else {}
    except Malformed as error:
        raise Malformed(f"{path} cannot be used. {error}") from None


def read_roots(paths: list[str] | None) -> "Roots | None":
    if not paths:
        return None
    from evidence.timestamps.rfc3161.roots import MAX_ROOTS_BYTES, Roots  # slow to import

    def read(path: str) -> Roots:
        try:
            return Roots.parse(read_limited(path, MAX_ROOTS_BYTES))
        except Malformed as error:
            raise Malformed(f"{path} cannot be used. {error}") from None

    return Roots(tuple(certificate for path in paths for certificate in read(path).certificates))


def _explorer_url(text: str) -> str:
    with suppress(ValueError):
        if (parts := urlsplit(text)).scheme in ("http", "https") and parts.hostname and parts.port != 0:
            return text.rstrip("/")
    raise ArgumentTypeError("an explorer is an http:// or https:// URL")


def _port(text: str) -> int:
    if not text.isdecimal() or int(text) > 65535:
        raise ArgumentTypeError("a port is a number from 0 to 65535")
    return int(text)


def _pin(text: str) -> str:
    pin = ungrouped(text)
    if not re.fullmatch(r"[0-9a-f]{64}", pin):
        raise ArgumentTypeError("a pin is 64 hex digits, with or without spaces")
    return pin
