"""Names in a ZIP file that every tool, on every system, unpacks to one place of their own."""

import re
import unicodedata
from collections.abc import Iterable

from evidence.bundle.zip_records import UTF8_NAME, Member, ZipFault, shown

_ESCAPES = re.compile(r"[:\x00]|(?:^|[/\\])\.{0,2}(?:[/\\]|\Z)")
# Windows forbids these characters and devices, and drops a final dot or space. `unzip` drops a final ";1".
_REWRITTEN = re.compile(
    r'[\x00-\x1f\x7f<>"|?*]|[. ](?:/|\Z)|;\d*\Z|(?:^|/)(?:con|prn|aux|nul|com\d|lpt\d)(?:[./]|\Z)',
    re.IGNORECASE,
)
_MOST_NAME_BYTES = 255


def path_of(member: Member) -> str:
    """Without a folder's final slash, and without the `./` of a bag that was packed from inside."""
    return member.name.decode(errors="replace").removeprefix("./").removesuffix("/")


def check_names(members: Iterable[Member]) -> None:
    taken: set[str] = set()
    files: set[str] = set()
    folders: dict[str, str] = {}
    for member in members:
        if member.name == b"./":
            continue
        path = _checked_path(member)
        folded = _folded(path)
        if folded in taken:
            raise _same_name(path)
        taken.add(folded)
        if not member.is_folder:
            files.add(folded)
            path = path.rpartition("/")[0]
        while path and folders.get(folded := _folded(path)) != path:
            if folders.setdefault(folded, path) != path:
                raise _same_name(path)
            path = path.rpartition("/")[0]
    if both := files & folders.keys():
        raise _same_name(folders[min(both)])


def _checked_path(member: Member) -> str:
    path, name = path_of(member), member.name
    if _ESCAPES.search(path):
        raise ZipFault(
            f"The path {shown(name)} could escape the folder that it is unpacked into, on some systems."
        )
    if "\\" in path:
        raise ZipFault(f"The path {shown(name)} has backslashes, which only some tools take for folders.")
    if not name.isascii() and (not member.flags & UTF8_NAME or "\ufffd" in path):
        raise ZipFault(
            f"The name {shown(name)} is not in declared UTF-8, so tools would spell it differently."
        )
    if (
        _REWRITTEN.search(path)
        or not unicodedata.is_normalized("NFC", path)  # bsdtar composes accents
        or max(map(len, name.split(b"/"))) > _MOST_NAME_BYTES
    ):
        raise ZipFault(f"Other tools could unpack {shown(name)} under another name.")
    return path


def _folded(path: str) -> str:
    """Windows compares names in capitals, and macOS case-folded and decomposed."""
    return unicodedata.normalize("NFD", path.upper().casefold())


def _same_name(path: str) -> ZipFault:
    return ZipFault(
        f"The ZIP file holds two things of the same name, on some systems: {shown(path.encode())}."
    )
