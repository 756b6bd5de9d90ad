"""BitSeal manifests.

v2 signs the SHA3-512 of the sorted, compact manifest without `signature`. v1 signs only the 32-byte
`root_hash` and the time as a little-endian double. Neither names its key.
"""

import hashlib
import json
import re
import struct
from typing import Any

from evidence.base.canonical import canonicalize
from evidence.base.encoding import from_hex
from evidence.errors import Malformed, quoted
from evidence.files.digests import Blake3Tree, fold_blake3
from evidence.formats.fields import label, required, required_text, seconds_to_ms
from evidence.receipt import Format, ParsedReceipt

V1, V2 = "merkle-blake3-64k-v1", "merkle-blake3-64k-v2"
_V1_SIGNED = ("root_hash", "timestamp_utc", "signature")
_DECIMAL = re.compile(r"[0-9]{1,15}(\.[0-9]{1,30})?")
_HASH = re.compile(r"[0-9a-fA-F]{64}")


def recognizes(fields: dict[str, Any]) -> bool:
    return "seal_mode" in fields or "root_hash" in fields


def parse(manifest: dict[str, Any]) -> ParsedReceipt:
    mode, time = required(manifest, "seal_mode"), required(manifest, "timestamp_utc")
    if mode not in (V1, V2):
        raise Malformed(f"The seal_mode {quoted(mode)} is unknown; we read '{V1}' and '{V2}'.")
    root = _hash(required(manifest, "root_hash"), "root_hash")
    leaves = _leaves(manifest)
    content = canonicalize(manifest)
    if mode == V2:
        if not isinstance(time, str) or not _DECIMAL.fullmatch(time):
            raise Malformed(f"In v2, 'timestamp_utc' must be decimal seconds as text, not {quoted(time)}.")
        issued_at_ms = seconds_to_ms(time, "timestamp_utc", (str,))
        # Read back from the canonical bytes, where large integers are spelled out.
        unsigned = {name: value for name, value in json.loads(content).items() if name != "signature"}
        text = json.dumps(unsigned, ensure_ascii=False, sort_keys=True, separators=(",", ":"))
        signed_bytes = hashlib.sha3_512(text.encode()).digest()
    else:
        issued_at_ms = seconds_to_ms(time, "timestamp_utc")
        signed_bytes = root + struct.pack("<d", time)
    mismatch = "The listed parts of the file do not fold to its root_hash, so one of them was changed."
    size = manifest.get("size_bytes")
    return ParsedReceipt(
        format=Format.BITSEAL,
        content=content,
        fields=manifest,
        issuer=required_text(manifest, "signer"),
        issued_at_ms=issued_at_ms,
        signed_bytes=signed_bytes,
        signature=from_hex(required_text(manifest, "signature")) or b"",
        content_mismatch=mismatch if leaves is not None and fold_blake3(leaves) != root else None,
        unsigned_fields=tuple(sorted(set(manifest) - set(_V1_SIGNED))) if mode == V1 else (),
        sealed_file=Blake3Tree(root, leaves, size if type(size) is int else None, shape_is_signed=mode == V2),
        alias=root.hex(),
        subject=label(manifest, "filename"),
    )


def _hash(value: object, name: str) -> bytes:
    if not isinstance(value, str) or not _HASH.fullmatch(value):
        raise Malformed(f"The field '{name}' must hold 64 hex digits, not {quoted(value)}.")
    return bytes.fromhex(value)


def _leaves(manifest: dict[str, Any]) -> tuple[bytes, ...] | None:
    if "merkle_tree" not in manifest:
        return None
    if not isinstance(manifest["merkle_tree"], list):
        raise Malformed("The field 'merkle_tree' must be a list of hashes.")
    return tuple(_hash(leaf, "merkle_tree") for leaf in manifest["merkle_tree"])
