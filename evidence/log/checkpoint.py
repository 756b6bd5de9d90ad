"""C2SP tlog-checkpoint v1.0.0, as a C2SP signed note.

<origin>
<size>
<base64 root>

— <origin> <base64 of key id ‖ signature>
"""

import re
from collections.abc import Callable, Iterable
from dataclasses import dataclass

from evidence.base import ed25519
from evidence.base.encoding import from_base64, sha256, to_base64
from evidence.errors import ProofError
from evidence.log.merkle import HASH_BYTES

_ED25519 = b"\x01"
_KEY_ID_BYTES = 4
_BODY = re.compile(r"([^\n]+)\n(0|[1-9][0-9]{0,18})\n([^\n]+)\n(?:[^\n]+\n)*")
_SIGNATURE_LINE = re.compile(r"— ([^\s+]+) (\S+)")
_CONTROL = re.compile(r"[\x00-\x09\x0b-\x1f]")


@dataclass(frozen=True, slots=True)
class TreeHead:
    origin: str
    size: int
    root: bytes


def origin_of(archive_url: str) -> str:
    """The log's name. C2SP asks for a URL without its scheme."""
    return archive_url.partition("://")[2]


def sign_checkpoint(head: TreeHead, public_key: bytes, sign: Callable[[bytes], bytes]) -> bytes:
    body = f"{head.origin}\n{head.size}\n{to_base64(head.root)}\n"
    signature = _key_id(head.origin, public_key) + sign(body.encode())
    return f"{body}\n— {head.origin} {to_base64(signature)}\n".encode()


def check_checkpoint(note: bytes, origin: str, public_keys: Iterable[bytes]) -> TreeHead:
    """The tree head that one of these keys signed for this log. Others' signatures are ignored."""
    body, signatures = _split_note(note)
    keys = {_key_id(origin, public_key): public_key for public_key in public_keys}
    results = [
        ed25519.verifies(keys[blob[:_KEY_ID_BYTES]], body.encode(), blob[_KEY_ID_BYTES:])
        for name, blob in signatures
        if name == origin and blob[:_KEY_ID_BYTES] in keys
    ]
    if not results or not all(results):
        raise ProofError("The checkpoint has no valid signature by the archive's key of its time.")
    head = stated_head(note)
    if head.origin != origin:
        raise ProofError("The checkpoint belongs to another log.")
    return head


def stated_head(note: bytes) -> TreeHead:
    """What it says, whoever signed it."""
    lines = _BODY.fullmatch(_split_note(note)[0])
    root = from_base64(lines[3]) if lines else None
    if not lines or root is None or len(root) != HASH_BYTES:
        raise ProofError("The checkpoint does not state an origin, a size and a root.")
    return TreeHead(lines[1], int(lines[2]), root)


def commitment(root: bytes, note: bytes) -> bytes:
    """All that calendars see. It binds the signature too, so the anchor dates the signed checkpoint."""
    return sha256(root + sha256(note))


def _key_id(name: str, public_key: bytes) -> bytes:
    return sha256(name.encode() + b"\n" + _ED25519 + public_key)[:_KEY_ID_BYTES]


def _split_note(note: bytes) -> tuple[str, list[tuple[str, bytes]]]:
    try:
        text = note.decode()
    except UnicodeDecodeError:
        raise ProofError("The checkpoint is not UTF-8 text.") from None
    body, blank_line, block = text.rpartition("\n\n")
    if not blank_line or not block.endswith("\n") or _CONTROL.search(text):
        raise ProofError("The checkpoint is not a signed note.")
    signatures = []
    for line in block[:-1].split("\n"):
        parts = _SIGNATURE_LINE.fullmatch(line)
        blob = from_base64(parts[2]) if parts else None
        if not parts or blob is None or len(blob) <= _KEY_ID_BYTES:
            raise ProofError("The checkpoint has a signature line that cannot be read.")
        signatures.append((parts[1], blob))
    return f"{body}\n", signatures
