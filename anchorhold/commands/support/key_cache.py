"""A recipient's keys, kept so that a bundle opens offline."""

import json
from datetime import UTC, datetime
from pathlib import Path

from evidence.base.encoding import from_base64url, to_base64url
from evidence.base.times import iso_time
from evidence.errors import AnchorholdError
from evidence.files.encryption import AttachmentRecord
from groundwork.atomic_files import whole_file

KEY_BYTES = 32


class KeyCache:
    def __init__(self, path: Path) -> None:
        self._path, self._is_changed = path, False
        try:
            entries = json.loads(path.read_bytes())["keys"] if path.exists() else []
            self._entries = {entry["id"]: entry for entry in entries}
        except (ValueError, LookupError, TypeError, RecursionError):
            raise AnchorholdError(
                f"{path} is not a key cache. Move it away, or name another with --cache."
            ) from None

    def get(self, record: AttachmentRecord) -> bytes | None:
        entry = self._entries.get(record.receipt, {})
        is_same = (entry.get("document"), entry.get("created_at")) == (
            record.document,
            iso_time(record.created_at_ms),
        )
        key = from_base64url(entry.get("key")) if is_same else None
        return key if key and len(key) == KEY_BYTES else None

    def put(self, record: AttachmentRecord, key: bytes) -> None:
        self._is_changed = True
        self._entries[record.receipt] = {
            "id": record.receipt,
            "key": to_base64url(key),
            "document": record.document,
            "created_at": iso_time(record.created_at_ms),
            "saved_at": datetime.now(UTC).isoformat(timespec="seconds"),
        }

    def save(self) -> None:
        if self._is_changed:
            self._path.parent.mkdir(mode=0o700, parents=True, exist_ok=True)
            with whole_file(self._path) as file:
                file.write(json.dumps({"keys": list(self._entries.values())}, indent=1).encode())
