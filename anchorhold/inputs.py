"""The files and folders named on a command line."""

import os
import sys
from collections.abc import Iterable, Iterator
from pathlib import Path

from anchorhold.terminal import say
from evidence.errors import AnchorholdError
from evidence.reading.items import Item, read_items


def display_name(path: str | Path) -> str:
    """A file name that is valid text, whatever bytes the file system holds."""
    return os.fsencode(path).decode(errors="replace")


def read_limited(path: str | Path, limit: int) -> bytes:
    """At most one byte more than the limit: enough for the parser to refuse it."""
    with Path(path).open("rb") as file:
        return file.read(limit + 1)


class Inputs:
    """Iterates over (file name, item). A file that cannot be read is reported, and costs no other."""

    def __init__(self, paths: Iterable[str]) -> None:
        self._paths = paths
        self.any_unreadable = False

    def __iter__(self) -> Iterator[tuple[str, Item]]:
        for path in self._paths:
            if path == "-":
                yield from (("-", item) for item in read_items(sys.stdin.buffer))
            elif Path(path).is_dir():
                yield from self._folder(Path(path))
            else:
                yield from self._file(Path(path))

    def _folder(self, folder: Path) -> Iterator[tuple[str, Item]]:
        empty = True
        for parent, folders, names in os.walk(folder, onerror=self.report_unreadable):
            folders[:] = sorted(name for name in folders if not _is_clutter(name))
            for name in sorted(names):
                if not _is_clutter(name) and not name.lower().endswith(".ots"):
                    empty = False
                    yield from self._file(Path(parent, name))
        if empty:
            yield display_name(folder), Item(1, fault="There is no receipt in this folder.")

    def _file(self, path: Path) -> Iterator[tuple[str, Item]]:
        name = display_name(path)
        try:
            with path.open("rb") as file:
                yield from ((name, item) for item in read_items(file))
        except OSError as error:
            self.report_unreadable(error)

    def report_unreadable(self, error: OSError | AnchorholdError) -> None:
        self.any_unreadable = True
        say(
            f"{error.filename} cannot be read: {error.strerror}."
            if isinstance(error, OSError)
            else str(error)
        )


def _is_clutter(name: str) -> bool:
    return name.startswith(".") or name.lower() in ("__macosx", "thumbs.db", "desktop.ini")
