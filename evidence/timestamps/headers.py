"""Bitcoin block headers: version ‖ previous hash ‖ Merkle root ‖ time ‖ bits ‖ nonce, 80 bytes."""

import re
from dataclasses import dataclass
from enum import StrEnum, auto

from evidence.base.encoding import sha256
from evidence.base.strict_json import parse_json
from evidence.base.times import SECOND
from evidence.errors import Malformed, quoted
from evidence.reading.text import decode_text

_HEADER_HEX = re.compile(r"[0-9a-fA-F]{160}")
_HEIGHT = re.compile(r"[0-9]{1,9}")


class Network(StrEnum):
    MAINNET = auto()
    REGTEST = auto()


EASIEST_TARGET = {Network.MAINNET: 0xFFFF << 208, Network.REGTEST: 0x7FFFFF << 232}


@dataclass(frozen=True, slots=True)
class Header:
    raw: bytes

    @classmethod
    def from_hex(cls, text: object) -> "Header":
        if not isinstance(text, str) or not _HEADER_HEX.fullmatch(text.strip()):
            raise Malformed(f"A block header is 160 hex digits, not {quoted(text, 40)}.")
        return cls(bytes.fromhex(text))

    @property
    def merkle_root(self) -> bytes:
        return self.raw[36:68]

    @property
    def time_ms(self) -> int:
        return int.from_bytes(self.raw[68:72], "little") * SECOND

    @property
    def block_hash(self) -> str:
        """Byte-reversed, as explorers show it."""
        return sha256(sha256(self.raw))[::-1].hex()

    @property
    def target(self) -> int:
        bits = int.from_bytes(self.raw[72:76], "little")
        exponent, negative, mantissa = bits >> 24, bits & 0x800000, bits & 0x7FFFFF
        return -1 if negative else (mantissa << 8 * exponent) >> 24

    def has_work(self, network: Network) -> bool:
        return int(self.block_hash, 16) <= self.target <= EASIEST_TARGET[network]


def parse_headers_file(data: bytes) -> dict[int, Header]:
    listed = parse_json(decode_text(data))
    if not isinstance(listed, dict) or not all(_HEIGHT.fullmatch(height) for height in listed):
        raise Malformed('A headers file must look like {"<height>": "<160 hex digits>"}.')
    return {int(height): Header.from_hex(header) for height, header in listed.items()}
