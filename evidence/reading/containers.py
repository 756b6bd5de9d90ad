"""Sets of files, as a folder, a ZIP or an upload holds them. `FILE.ots` is the proof of `FILE`."""

import zipfile
import zlib
from collections.abc import Callable, Iterator, Mapping
from contextlib import AbstractContextManager
from dataclasses import dataclass
from functools import partial
from pathlib import PurePosixPath
from typing import IO

from evidence.base.limits import MAX_PROOF_BYTES, MAX_UNPACKED_BYTES, MAX_ZIP_MEMBERS
from evidence.reading.items import Item, read_items

Opener = Callable[[], AbstractContextManager[IO[bytes]]]
"""Opens a file from its start, each time it is called."""

ZIP_START = b"PK"
ZIP_ERRORS = (zipfile.BadZipFile, zlib.error, EOFError, NotImplementedError, ValueError)
_CLUTTER = ("__macosx", "thumbs.db", "desktop.ini")
_PROOF_SUFFIX = ".ots"


@dataclass(frozen=True, slots=True)
class Source:
    """The file that an item came from. It can be opened while its items are being read."""

    name: str
    open: Opener | None = None
    proof: bytes | None = None


Sourced = tuple[Source, Item]


def is_clutter(name: str) -> bool:
    parts = PurePosixPath(name.replace("\\", "/")).parts
    return any((part.startswith(".") and part != "..") or part.lower() in _CLUTTER for part in parts)


def pair_with_proofs(files: Mapping[str, Opener]) -> Iterator[tuple[str, str | None]]:
    """Each name with the name of its proof. A proof without its file comes as a file, to be refused."""
    proofs = {
        name[:-4]: name for name in files if name.lower().endswith(_PROOF_SUFFIX) and name[:-4] in files
    }
    paired = set(proofs.values())
    return ((name, proofs.get(name)) for name in files if name not in paired)


def read_files(files: Mapping[str, Opener], *, unpack: bool = True) -> Iterator[Sourced]:
    for name, proof in pair_with_proofs(files):
        yield from read_file(name, files[name], files[proof] if proof else None, unpack=unpack)


def read_file(
    name: str, opener: Opener, open_proof: Opener | None, *, unpack: bool = True
) -> Iterator[Sourced]:
    proof = None
    if open_proof:
        with open_proof() as stream:
            proof = stream.read(MAX_PROOF_BYTES + 1)
    with opener() as stream:
        is_zip = unpack and stream.read(len(ZIP_START)) == ZIP_START
        stream.seek(0)
        if is_zip:
            yield from _read_zip(name, stream)
            if proof is not None:
                fault = "A proof of a whole ZIP file cannot be used. Give each receipt its own proof."
                yield Source(name + _PROOF_SUFFIX), Item(1, fault=fault)
        else:
            source = Source(name, opener, proof)
            yield from ((source, item) for item in read_items(stream))


def zip_fault(members: list[zipfile.ZipInfo], limit: int) -> str | None:
    """Judged from the directory alone. The library never unpacks more than a member's stated size."""
    if sum(member.file_size for member in members) > limit:
        return f"The ZIP file unpacks to more than the limit of {limit // 2**20:,} MiB."
    if any(member.flag_bits & 1 for member in members):
        return "The ZIP file has a password. Unpack it first."
    # Only these two are unpacked a bounded piece at a time.
    if any(member.compress_type not in (zipfile.ZIP_STORED, zipfile.ZIP_DEFLATED) for member in members):
        return "The ZIP file uses an unusual compression. Unpack it first."
    if len({member.filename.lower() for member in members}) < len(members):
        return "The ZIP file holds two files of the same name."
    return None


def _read_zip(name: str, stream: IO[bytes]) -> Iterator[Sourced]:
    try:
        archive = zipfile.ZipFile(stream)
    except (*ZIP_ERRORS, OSError):
        yield Source(name), Item(1, fault="This looks like a ZIP file, but it is damaged or cut short.")
        return
    with archive:
        members = [
            member for member in archive.infolist() if not member.is_dir() and not is_clutter(member.filename)
        ]
        if fault := _not_receipts(members) or zip_fault(members, MAX_UNPACKED_BYTES):
            yield Source(name), Item(1, fault=fault)
            return
        files: dict[str, Opener] = {
            f"{name}/{member.filename}": partial(archive.open, member) for member in members
        }
        for inner, proof in pair_with_proofs(files):
            try:
                yield from read_file(inner, files[inner], files[proof] if proof else None, unpack=False)
            except (*ZIP_ERRORS, OSError):
                yield Source(inner), Item(1, fault="This file is damaged inside its ZIP file.")


def _not_receipts(members: list[zipfile.ZipInfo]) -> str | None:
    if not members:
        return "There is no receipt in this ZIP file."
    if len(members) > MAX_ZIP_MEMBERS:
        return f"The ZIP file holds more than the limit of {MAX_ZIP_MEMBERS:,} files."
    if any(member.filename in ("[Content_Types].xml", "mimetype") for member in members):
        return "This is not a receipt. It looks like an Office document. To have the archive vouch for it, seal it."
    return None
