"""C2SP tlog-proof v1. Its `extra` line holds the entry's kind and salt, which the leaf hash needs."""

import re
from collections.abc import Sequence

from evidence.base.encoding import from_base64, to_base64
from evidence.errors import ProofError
from evidence.log.checkpoint import TreeHead
from evidence.log.entry import SALT_BYTES, Entry
from evidence.log.merkle import check_inclusion

_FIRST_LINE = "c2sp.org/tlog-proof@v1"
_PROOF = re.compile(rf"{re.escape(_FIRST_LINE)}\nextra (\S+)\nindex (0|[1-9][0-9]{{0,18}})((?:\n\S+)*)")


def format_tlog_proof(entry: Entry, index: int, path: Sequence[bytes], note: bytes) -> bytes:
    lines = [_FIRST_LINE, f"extra {to_base64(entry.prefix)}", f"index {index}", *map(to_base64, path)]
    return "\n".join(lines).encode() + b"\n\n" + note


def check_tlog_proof(data: bytes, digest: bytes, note: bytes, head: TreeHead) -> tuple[Entry, int]:
    """The entry for `digest` and its index, under a checkpoint whose signature has been checked."""
    proof, _, checkpoint = data.partition(b"\n\n")
    parts = _PROOF.fullmatch(proof.decode(errors="replace"))
    prefix = from_base64(parts[1]) if parts else None
    if not parts or prefix is None or len(prefix) != 1 + SALT_BYTES or checkpoint != note:
        raise ProofError("Its log proof cannot be read, or is for another checkpoint.")
    entry, path = Entry.from_bytes(prefix + digest), [from_base64(line) or b"" for line in parts[3].split()]
    check_inclusion(int(parts[2]), head.size, entry.leaf_hash, path, head.root)
    return entry, int(parts[2])
