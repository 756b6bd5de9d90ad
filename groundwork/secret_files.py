import os
import secrets
import tempfile
from pathlib import Path


def create_secret(path: Path) -> None:
    """256 random bits as hex: whole and on disk before anything relies on them, and never over an existing file."""
    if path.exists():
        return
    with tempfile.NamedTemporaryFile("w", dir=path.parent) as draft:  # mode 0600
        draft.write(secrets.token_hex(32) + "\n")
        draft.flush()
        os.fsync(draft.fileno())
        path.hardlink_to(draft.name)
    sync_folder(path.parent)


def sync_folder(path: Path) -> None:
    """A new file's name is durable only once its folder is."""
    folder = os.open(path, os.O_RDONLY)
    try:
        os.fsync(folder)
    finally:
        os.close(folder)
