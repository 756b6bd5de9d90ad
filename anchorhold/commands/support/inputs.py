"""The files and folders named on a command line."""

import errno
import os
import shutil
import sys
from collections.abc import Iterable, Iterator
from contextlib import AbstractContextManager
from functools import partial
from io import BufferedReader
from pathlib import Path
from tempfile import NamedTemporaryFile
from typing import IO, cast

from anchorhold.commands.support.terminal import say
from evidence.reading.containers import (
    ZIP_START,
    Opener,
    Source,
    Sourced,
    is_clutter,
    pair_with_proofs,
    read_file,
)
from evidence.reading.items import Item, read_items


def display_name(path: str | Path) -> str:
    """A file name that is valid text, whatever bytes the file system holds."""
    return os.fsencode(path).decode(errors="replace")


def read_limited(path: str | Path, limit: int) -> bytes:
    """At most one byte more than the limit: enough for the parser to refuse it."""
    with Path(path).open("rb") as file:
        return file.read(limit + 1)


class Inputs:
    """Iterates over (source, item). A file that cannot be read is reported, and costs no other."""

    def __init__(self, paths: Iterable[str]) -> None:
        self._paths = list(dict.fromkeys(paths))
        self.any_unreadable = False

    def __iter__(self) -> Iterator[Sourced]:
        named = set(self._paths)
        for path in self._paths:
            if path == "-" and sys.stdin is None:
                self._report(OSError(errno.EBADF, "it is closed"), "Standard input")
            elif path == "-":
                yield from _pipe("-", cast(BufferedReader, sys.stdin.buffer))
            elif os.path.isdir(path):  # noqa: PTH112 - Path.is_dir raises on some errors
                yield from self._folder(Path(path))
            elif not (path.lower().endswith(".ots") and path[:-4] in named):
                proofs = filter(os.path.isfile, (f"{path}{suffix}" for suffix in (".ots", ".OTS", ".Ots")))
                yield from self._file(path, next(proofs, None))

    def _folder(self, folder: Path) -> Iterator[Sourced]:
        empty = True
        for parent, folders, names in os.walk(folder, onerror=self._report):
            folders[:] = sorted(name for name in folders if not is_clutter(name))
            files = {
                str(path): _opener(path)
                for path in (Path(parent, name) for name in sorted(names) if not is_clutter(name))
            }
            for path, proof in pair_with_proofs(files):
                if os.path.exists(path) and not os.path.isfile(path):  # noqa: PTH110, PTH113
                    continue  # a pipe or device in a folder would be waited on for ever
                empty = False
                yield from self._file(path, proof)
        if empty:
            yield Source(display_name(folder)), Item(1, fault="There is no receipt in this folder.")

    def _file(self, path: str, proof: str | None) -> Iterator[Sourced]:
        try:
            if Path(path).is_file():
                yield from read_file(display_name(path), _opener(path), _opener(proof) if proof else None)
            else:
                with Path(path).open("rb") as pipe:
                    yield from _pipe(display_name(path), pipe)
        except OSError as error:
            self._report(error, path)

    def _report(self, error: OSError, path: str = "") -> None:
        self.any_unreadable = True
        say(f"{error.filename or path} cannot be read: {error.strerror}.")


def _opener(path: str | Path) -> Opener:
    return partial(_open, Path(path))


def _open(path: Path) -> AbstractContextManager[IO[bytes]]:
    return path.open("rb")


def _pipe(name: str, stream: BufferedReader) -> Iterator[Sourced]:
    if not stream.peek(len(ZIP_START)).startswith(ZIP_START):
        yield from ((Source(name), item) for item in read_items(stream))
        return
    with NamedTemporaryFile() as copy:  # a ZIP file's directory is at its end
        shutil.copyfileobj(stream, copy)
        copy.flush()
        yield from read_file(name, _opener(copy.name), None)
