"""One entry of the archive's log: kind (1 byte) ‖ salt (16 random bytes) ‖ SHA-256(stored bytes)."""

from enum import IntEnum
from typing import NamedTuple

from evidence.log.merkle import leaf_hash

SALT_BYTES = 16


class Kind(IntEnum):
    LOST = 0
    """Never signed as such: it marks a leaf whose entry a restore could not bring back."""
    RECEIPT = 1
    SEAL = 2
    """A receipt that the archive itself issued."""
    KEY_EVENT = 3
    """Anything that bears on a key history, a snapshot with news included."""
    KEY_DOCUMENT = 4
    AUDIT_EVENT = 5
    ATTACHMENT = 6
    TOMBSTONE = 7


class Entry(NamedTuple):
    kind: int
    salt: bytes
    digest: bytes

    @property
    def prefix(self) -> bytes:
        return bytes([self.kind]) + self.salt

    @property
    def leaf_hash(self) -> bytes:
        return leaf_hash(b"%c%b%b" % self)
