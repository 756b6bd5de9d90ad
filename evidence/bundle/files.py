"""A bundle's files, from its ZIP file or from the unpacked folder. Nothing is written anywhere."""

import os
import stat
from collections.abc import Callable, Collection, Iterator
from contextlib import contextmanager
from dataclasses import dataclass
from pathlib import Path
from typing import IO

from evidence.base.limits import MIB
from evidence.bundle import layout
from evidence.bundle.zip_directory import read_directory
from evidence.bundle.zip_layout import locate
from evidence.bundle.zip_members import PackedMembers
from evidence.bundle.zip_names import check_names, path_of
from evidence.bundle.zip_records import ZipFault
from evidence.errors import AnchorholdError, quoted

MAX_EXPANSION = 100
_MARKS = (layout.DECLARATION, layout.SEAL, layout.MANIFEST, layout.ABOUT)


class BundleRefused(AnchorholdError):
    """Not safe to read at all."""


class BundleAltered(AnchorholdError):
    pass


@dataclass(frozen=True)
class BundleFiles:
    names: Collection[str]
    """Relative to the bag. One that lies outside it starts with `../`."""
    _open: Callable[[str], IO[bytes]]

    @contextmanager
    def open(self, name: str) -> Iterator[IO[bytes]]:
        if name not in self.names:
            raise BundleAltered(f"{name} is missing.")
        try:
            with self._open(name) as stream:
                yield stream
        except ZipFault as fault:
            raise BundleAltered(f"{name} is damaged. {fault}") from None
        except OSError:
            raise BundleAltered(f"{name} is damaged and cannot be read.") from None

    def read(self, name: str, limit: int = 64 * MIB) -> bytes:
        with self.open(name) as stream:
            data = stream.read(min(limit, MIB) + 1)
            data += stream.read(limit + 1 - len(data)) if len(data) > MIB else b""
        if len(data) > limit:
            raise BundleAltered(f"{name} is larger than any that an archive writes.")
        return data


@contextmanager
def open_bundle(path: Path) -> Iterator[BundleFiles | None]:
    """None if the path is not a bundle."""
    if path.is_dir():
        yield _folder(path)
        return
    if not path.is_file():
        yield None
        return
    with path.open("rb") as file:
        try:
            files = _zip(file)
        except ZipFault as fault:
            if _names_a_mark(file):
                raise BundleRefused(str(fault)) from None
            files = None
        yield files


def _folder(path: Path) -> BundleFiles | None:
    bags = [
        folder for folder in (path, *path.iterdir()) if any(os.path.lexists(folder / mark) for mark in _MARKS)
    ]
    if not bags:
        return None
    names = set()
    for parent, folders, files in os.walk(path):
        prefix = Path(os.path.relpath(parent, bags[0])).as_posix()
        for name in (*folders, *files):
            mode = os.lstat(f"{parent}/{name}").st_mode
            if stat.S_ISREG(mode):
                names.add(name if prefix == "." else f"{prefix}/{name}")
            elif not stat.S_ISDIR(mode):
                raise BundleRefused(f"{quoted(name)} is a link or a device, which no bundle holds.")
    return BundleFiles(names, lambda name: (bags[0] / name).open("rb"))


def _zip(file: IO[bytes]) -> BundleFiles | None:
    members, directory_start = read_directory(file)
    check_names(members)
    paths = (path_of(member) for member in members if not member.is_folder)
    roots = (path.removesuffix(mark) for path in paths if path.endswith(_MARKS) for mark in _MARKS)
    root = next((root for root in roots if root == "" or (root.count("/") == 1 and root.endswith("/"))), None)
    packed = PackedMembers(locate(members, directory_start, file.fileno()), file.fileno(), root or "")
    if root is None:
        return None
    limit = MAX_EXPANSION * os.fstat(file.fileno()).st_size + 16 * MIB
    if sum(member.size for member in members) > limit:
        raise ZipFault(f"The ZIP file unpacks to more than the limit of {limit // MIB:,} MiB.")
    return BundleFiles(packed.names, packed.open)


def _names_a_mark(file: IO[bytes]) -> bool:
    """Whether any tool could find a bundle in it. A ZIP file of loose receipts is not held to these rules."""
    marks, window = [mark.encode() for mark in _MARKS], b""
    file.seek(0)
    while chunk := file.read(MIB):
        window = window[-max(map(len, marks)) :] + chunk
        if any(mark in window for mark in marks):
            return True
    return False
