"""A bundle's files, from its ZIP file or from the unpacked folder. Nothing is written anywhere."""

import os
import stat
import zipfile
from collections.abc import Callable, Collection, Iterator
from contextlib import contextmanager
from dataclasses import dataclass
from pathlib import Path
from typing import IO

from evidence.base.limits import MIB
from evidence.bundle import layout
from evidence.bundle.zip_layout import ambiguity
from evidence.bundle.zip_members import PackedMembers
from evidence.errors import AnchorholdError, quoted
from evidence.reading.containers import ZIP_ERRORS, zip_fault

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
        except (*ZIP_ERRORS, OSError):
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
            archive = zipfile.ZipFile(file)
        except (*ZIP_ERRORS, OSError):
            archive = None
        yield _zip(archive, file) if archive else None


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


def _zip(archive: zipfile.ZipFile, file: IO[bytes]) -> BundleFiles | None:
    members = archive.infolist()
    roots = (
        member.filename.removesuffix(mark)
        for member in members
        for mark in _MARKS
        if member.filename.endswith(mark)
    )
    root = next((root for root in roots if root == "" or (root.count("/") == 1 and root.endswith("/"))), None)
    if root is None:
        return None
    for member in members:
        name = member.orig_filename
        if (
            "\\" in name
            or ":" in name
            or "\x00" in name
            or {"", ".", ".."} & set(name.removesuffix("/").split("/"))
        ):
            raise BundleRefused(f"The path {quoted(name)} could escape the folder that it is unpacked into.")
        if stat.S_ISLNK(member.external_attr >> 16):
            raise BundleRefused(f"{quoted(name)} is a link, which no bundle holds.")
    limit = MAX_EXPANSION * os.fstat(file.fileno()).st_size + 16 * MIB
    if fault := zip_fault(members, limit) or ambiguity(archive, file):
        raise BundleRefused(fault)
    packed = PackedMembers(archive, file, root)
    return BundleFiles(packed.names, packed.open)
