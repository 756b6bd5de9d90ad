"""Block headers from Esplora and Bitcoin Core. An error here means "unknown", never "invalid"."""

import json
import re
from dataclasses import dataclass
from pathlib import Path
from typing import Any, Protocol
from urllib.parse import quote

from evidence.errors import Malformed, quoted
from evidence.timestamps.headers import Header, Network
from groundwork.http import RemoteError, Reply, fetch

_REPLY_BYTES = 4096
_HEIGHT = re.compile(r"[0-9]{1,9}")
_BLOCK_HASH = re.compile(r"[0-9a-f]{64}")
_COOKIE = re.compile(rb"__cookie__:([!-~]+)")
_BITCOINS_FIRST_BLOCK = "000000000019d6689c085ae165831e934ff763ae46a2a6c172b3f1b60a8ce26f"


class HeaderSource(Protocol):
    @property
    def url(self) -> str: ...
    def tip(self) -> str: ...
    def block_hash(self, height: int) -> str: ...
    def header(self, block_hash: str) -> str: ...


@dataclass(frozen=True)
class Esplora:
    url: str

    def tip(self) -> str:
        return self._get("/blocks/tip/height")

    def block_hash(self, height: int) -> str:
        return self._get(f"/block-height/{height}")

    def header(self, block_hash: str) -> str:
        return self._get(f"/block/{block_hash}/header")

    def _get(self, path: str) -> str:
        return self._reply(path).expect_ok().decode(errors="replace").strip()

    def _reply(self, path: str) -> Reply:
        return fetch(self.url + path, limit=_REPLY_BYTES)


@dataclass(frozen=True)
class BitcoinCore:
    url: str
    cookie_file: str | None = None

    def tip(self) -> str:
        return self._call("getblockcount")

    def block_hash(self, height: int) -> str:
        return self._call("getblockhash", height)

    def header(self, block_hash: str) -> str:
        return self._call("getblockheader", block_hash, False)

    def _call(self, method: str, *params: Any) -> str:
        request = json.dumps({"jsonrpc": "1.0", "id": "anchorhold", "method": method, "params": params})
        reply = fetch(self._url_with_password(), body=request.encode(), limit=_REPLY_BYTES)
        if reply.status == 401:
            raise RemoteError(f"It refused the {'cookie' if self.cookie_file else 'user name or password'}.")
        try:
            answer = json.loads(reply.body)
            if answer.get("error"):  # which may come with any HTTP status
                raise RemoteError(f"It answered {method} with the error {quoted(answer['error'])}.")
            return str(answer["result"])
        except (ValueError, KeyError, AttributeError, RecursionError):
            reply.expect_ok()
            raise RemoteError("Its answer is not JSON-RPC.") from None

    def _url_with_password(self) -> str:
        """The cookie is read for each request, since the node writes a new one whenever it starts."""
        if self.cookie_file is None:
            return self.url
        try:
            with Path(self.cookie_file).open("rb") as file:
                cookie = _COOKIE.fullmatch(file.read(_REPLY_BYTES).strip())
        except OSError as error:
            raise RemoteError(f"Its cookie file cannot be read ({error.strerror}).") from None
        if cookie is None:  # so that no other secret is sent by mistake
            raise RemoteError("ANCHORHOLD_BITCOIN_COOKIE does not name a cookie file of Bitcoin Core.")
        return self.url.replace("://", f"://__cookie__:{quote(cookie[1], safe='')}@", 1)


def read_tip(source: HeaderSource) -> int:
    tip = source.tip()
    if not _HEIGHT.fullmatch(tip):
        raise RemoteError(f"Its answer is not a block height: {quoted(tip, 40)}.")
    return int(tip)


def check_network(source: HeaderSource, network: Network) -> None:
    """Another chain's headers would contradict every true proof."""
    first = read_block_hash(source, 0)
    # Each practice chain has a first block of its own, but never one with the work of a public network's.
    fits = first == _BITCOINS_FIRST_BLOCK if network is Network.MAINNET else not first.startswith("0000000")
    if not fits:
        raise RemoteError(f"It is on another network than {network}: its first block is {first}.")


def read_header(source: HeaderSource, height: int, network: Network, at_hand: Header | None = None) -> Header:
    return header_named(source, read_block_hash(source, height), height, network, at_hand)


def header_named(
    source: HeaderSource, block_hash: str, height: int, network: Network, at_hand: Header | None
) -> Header:
    """A header `at_hand` saves the request if it has that hash, wherever it came from."""
    fitting = at_hand if at_hand and at_hand.block_hash == block_hash else None
    try:
        header = fitting or Header.from_hex(source.header(block_hash))
    except Malformed as error:
        raise RemoteError(str(error)) from None
    if header.block_hash != block_hash:
        raise RemoteError(f"Its header for block {height} is not the one that it named.")
    if not header.has_work(network):
        raise RemoteError(
            f"Its header for block {height} lacks the work that {network} demands. It may be on another network."
        )
    return header


def read_block_hash(source: HeaderSource, height: int) -> str:
    block_hash = source.block_hash(height)
    if not _BLOCK_HASH.fullmatch(block_hash):
        raise RemoteError(f"Its answer is not a block hash: {quoted(block_hash, 40)}.")
    return block_hash
