"""A chain of real regtest headers, whose blocks commit to what its calendars were given."""

import secrets
import struct
import threading
import time
from pathlib import Path

from opentimestamps.core.notary import BitcoinBlockHeaderAttestation, PendingAttestation
from opentimestamps.core.op import OpAppend, OpPrepend, OpSHA256
from opentimestamps.core.timestamp import Timestamp, make_merkle_tree

from evidence.timestamps import ots
from evidence.timestamps.headers import Header, Network

_HEADER_BYTES = 80
_REGTEST_BITS = 0x207FFFFF
# As real calendars do, a proof is served only once its block is this deep.
SERVED_AFTER = 6


class PracticeChain:
    def __init__(self, file: Path | None = None) -> None:
        """With a file, headers outlive a restart. Waiting commitments do not; the archive submits again."""
        self._file = file
        self._lock = threading.RLock()
        self._waiting: list[Timestamp] = []
        self._mined: dict[bytes, tuple[int, Timestamp]] = {}
        saved = file.read_bytes() if file and file.exists() else b""
        whole = range(0, len(saved) - _HEADER_BYTES + 1, _HEADER_BYTES)
        self.headers = [Header(saved[start : start + _HEADER_BYTES]) for start in whole]
        self._heights = {header.block_hash: height for height, header in enumerate(self.headers)}
        if not self.headers:
            self.mine()

    @property
    def tip(self) -> int:
        return len(self.headers) - 1

    def header_by_hash(self, block_hash: str) -> Header | None:
        return self.headers[self._heights[block_hash]] if block_hash in self._heights else None

    def promise(self, digest: bytes, calendar_url: str) -> bytes:
        """Like a real calendar: a new nonce each time, then a 44-byte commitment of time, hash and tag."""
        stamp = Timestamp(digest)
        step = stamp.ops.add(OpAppend(secrets.token_bytes(16))).ops.add(OpSHA256())
        step = step.ops.add(OpPrepend(struct.pack(">I", int(time.time())))).ops.add(
            OpAppend(secrets.token_bytes(8))
        )
        step.attestations.add(PendingAttestation(calendar_url))
        with self._lock:
            self._waiting.append(Timestamp(step.msg))
        return ots.serialize(stamp)

    def proof(self, commitment: bytes) -> bytes | None:
        with self._lock:
            height, stamp = self._mined.get(commitment, (self.tip + 1, None))
            return ots.serialize(stamp) if self.tip - height + 1 >= SERVED_AFTER else None

    def mine(self, blocks: int = 1, *, at_seconds: int | None = None) -> None:
        with self._lock:
            for _ in range(blocks):
                self._append(self._commit_waiting(), int(time.time()) if at_seconds is None else at_seconds)

    def reorganize(self, depth: int) -> None:
        """Replace the newest blocks with a longer branch, into which their commitments are mined again."""
        with self._lock:
            first = max(1, len(self.headers) - depth)
            for header in self.headers[first:]:
                del self._heights[header.block_hash]
            del self.headers[first:]
            self._waiting += [Timestamp(each) for each, (height, _) in self._mined.items() if height >= first]
            self._mined = {each: mined for each, mined in self._mined.items() if mined[0] < first}
            self._append(secrets.token_bytes(32), int(time.time()))
            self.mine(depth)

    def _commit_waiting(self) -> bytes:
        if not self._waiting:
            return secrets.token_bytes(32)
        root = make_merkle_tree([stamp.ops.add(OpSHA256()) for stamp in self._waiting])
        root.attestations.add(BitcoinBlockHeaderAttestation(self.tip + 1))
        self._mined |= {stamp.msg: (self.tip + 1, stamp) for stamp in self._waiting}
        self._waiting = []
        return bytes(root.msg)

    def _append(self, merkle_root: bytes, seconds: int) -> None:
        previous = bytes.fromhex(self.headers[-1].block_hash)[::-1] if self.headers else bytes(32)
        tries = (
            Header(
                struct.pack("<I32s32sIII", 0x20000000, previous, merkle_root, seconds, _REGTEST_BITS, nonce)
            )
            for nonce in range(2**32)
        )
        header = next(header for header in tries if header.has_work(Network.REGTEST))
        if self._file:
            with self._file.open("ab") as file:
                file.truncate(len(self.headers) * _HEADER_BYTES)
                file.write(header.raw)
        self.headers.append(header)
        self._heights[header.block_hash] = self.tip
