"""The newest checkpoint and every leaf under it, kept outside the database.

A database that was restored from a backup has forgotten what it signed since. These files have not.
They hold hashes only, so an erasure need not reach them.
"""

import os
import re
from collections.abc import Collection, Iterable, Iterator
from contextlib import suppress
from functools import cache
from itertools import count
from pathlib import Path

from django.conf import settings

from anchoring.log.tree import read_hashes
from anchoring.models import Checkpoint, LogEntry
from evidence.errors import AnchorholdError, ProofError
from evidence.log.checkpoint import TreeHead, stated_head
from evidence.log.entry import Kind
from evidence.log.merkle import HASH_BYTES, Frontier, check_consistency, prove_consistency
from groundwork.atomic_files import whole_file
from groundwork.clock import now_ms
from groundwork.db.bulk import FastIn

_ROWS_AT_ONCE = 20_000
_RECORD_BYTES = 1 + HASH_BYTES
# Added to a leaf's kind once a restore has lost its entry.
_LOST = 0x80


class WouldFork(AnchorholdError):
    def __init__(self, reason: str) -> None:
        super().__init__(
            f"{reason} No checkpoint or seal is signed, so that the log cannot fork. See `resume-log --help`."
        )


def kept_note() -> bytes | None:
    try:
        return guard_file("checkpoint").read_bytes()
    except FileNotFoundError:
        return None


def kept_head() -> TreeHead | None:
    note = kept_note()
    try:
        return None if note is None else stated_head(note)
    except ProofError:
        raise WouldFork(f"The checkpoint in {settings.FORK_GUARD_FOLDER} cannot be read.") from None


def check_no_fork(frontier: Frontier) -> None:
    head = kept_head()
    if head is None:
        if Checkpoint.objects.exists():
            raise WouldFork(f"{settings.FORK_GUARD_FOLDER} has no checkpoint to compare the database with.")
    elif head.size > frontier.size:
        raise WouldFork(f"The archive signed {head.size:,} entries, and the database has {frontier.size:,}.")
    else:
        proof = prove_consistency(head.size, frontier.size, read_hashes)
        try:
            check_consistency(head.size, frontier.size, head.root, frontier.root(), proof)
        except ProofError:
            raise WouldFork(f"The database's log does not extend checkpoint {head.size:,}.") from None


def keep(checkpoint: Checkpoint) -> None:
    """Call in the write transaction that stores it, so that it is on disk before anyone can see it."""
    head = kept_head()
    if head and head.size > checkpoint.size:
        return
    Path(settings.FORK_GUARD_FOLDER).mkdir(mode=0o700, parents=True, exist_ok=True)
    with guard_file("leaves").open("ab") as leaves:
        known = min(leaves.tell() // _RECORD_BYTES, head.size if head else 0)
        leaves.truncate(known * _RECORD_BYTES)
        for start in range(known, checkpoint.size, _ROWS_AT_ONCE):
            rows = LogEntry.objects.filter(pk__gte=start, pk__lt=min(start + _ROWS_AT_ONCE, checkpoint.size))
            leaves.writelines(
                bytes([kind]) + leaf for kind, leaf in rows.order_by("pk").values_list("kind", "leaf_hash")
            )
        leaves.flush()
        os.fsync(leaves.fileno())
    with whole_file(guard_file("checkpoint")) as file:
        file.write(checkpoint.note)


def set_aside() -> None:
    """Under other names: they are all that shows what was signed."""
    for path in filter(Path.exists, map(guard_file, ("checkpoint", "leaves"))):
        path.rename(path.with_suffix(f".replaced-{now_ms()}"))


def leads_to(head: TreeHead, frontier: Frontier) -> bool:
    """Whether the kept leaves, appended to that tree, give this checkpoint."""
    for _, leaf in kept_leaves(range(frontier.size, head.size)):
        frontier.append(leaf)
    return (frontier.size, frontier.root()) == (head.size, head.root)


def kept_leaves(positions: range) -> Iterator[tuple[int, bytes]]:
    """The kind and leaf hash of each, as far as the file goes."""
    if not guard_file("leaves").exists():
        return
    with guard_file("leaves").open("rb") as leaves:
        leaves.seek(positions.start * _RECORD_BYTES)
        for _ in positions:
            if len(record := leaves.read(_RECORD_BYTES)) == _RECORD_BYTES:
                yield record[0] & ~_LOST, record[1:]


def kept_leaves_at(positions: Collection[int]) -> dict[int, bytes]:
    if not positions:
        return {}
    with suppress(OSError), guard_file("leaves").open("rb", buffering=0) as leaves:
        return {
            at: os.pread(leaves.fileno(), HASH_BYTES, at * _RECORD_BYTES + 1) for at in positions if at >= 0
        }
    return {}


def kept_kinds(positions: Iterable[int]) -> dict[int, int]:
    """Of those that were signed, as they were signed; or LOST. Nobody can change these with SQL."""
    return {
        position: Kind.LOST if kind & _LOST else kind for position, kind in _marked_kinds(positions).items()
    }


def signed_kinds(positions: Iterable[int]) -> dict[int, int]:
    """Also of those that were lost since."""
    return {position: kind & ~_LOST for position, kind in _marked_kinds(positions).items()}


def _marked_kinds(positions: Iterable[int]) -> dict[int, int]:
    if not (wanted := sorted(position for position in positions if position >= 0)):
        return {}
    kinds = {}
    with suppress(FileNotFoundError), guard_file("leaves").open("rb") as leaves:
        for position in wanted:
            leaves.seek(position * _RECORD_BYTES)
            if kind := leaves.read(1):
                kinds[position] = kind[0]
    return kinds


def mark_lost(positions: Collection[int]) -> None:
    _mark((at for at, kind in kept_kinds(positions).items() if kind != Kind.LOST), _LOST)


def unmark_found() -> None:
    """A newer backup can bring back what an older one lost. The mark must not excuse blanking it again."""
    with suppress(FileNotFoundError), guard_file("leaves").open("rb") as leaves:
        for first in count(0, _ROWS_AT_ONCE):
            if not (kinds := leaves.read(_ROWS_AT_ONCE * _RECORD_BYTES)[::_RECORD_BYTES]):
                return
            marked = [first + at for at, kind in enumerate(kinds) if kind & _LOST]
            found = LogEntry.objects.filter(FastIn("position", marked)).exclude(kind=Kind.LOST)
            _mark(found.values_list("position", flat=True) if marked else (), 0)


def _mark(positions: Iterable[int], mark: int) -> None:
    if wanted := list(positions):
        with guard_file("leaves").open("r+b", buffering=0) as leaves:
            for place in (position * _RECORD_BYTES for position in wanted):
                [kind] = os.pread(leaves.fileno(), 1, place)
                os.pwrite(leaves.fileno(), bytes([kind & ~_LOST | mark]), place)
            os.fsync(leaves.fileno())


def was_upgraded() -> bool:
    """Whether this guard has seen its archive with all of today's protections. The database could lie about that."""
    return guard_file("upgraded").exists()


def note_upgraded() -> None:
    Path(settings.FORK_GUARD_FOLDER).mkdir(mode=0o700, parents=True, exist_ok=True)
    with whole_file(guard_file("upgraded")):
        pass


def key_event_positions(start: int) -> set[int]:
    """Some may have been marked as lost since. Verdicts go on without the fork guard. `audit` does not."""
    path = guard_file("leaves")
    try:
        file = path.stat()
        whole = file.st_size // _RECORD_BYTES // _ROWS_AT_ONCE
        known = (
            _key_events_in_whole_part(path, file.st_ino, part)
            for part in range(start // _ROWS_AT_ONCE, whole)
        )
        return {
            position
            for part in (*known, _key_events_in_part(path, whole))
            for position in part
            if position >= start
        }
    except OSError:
        return set()


@cache
def _key_events_in_whole_part(path: Path, _inode: int, part: int) -> tuple[int, ...]:
    return _key_events_in_part(path, part)


def _key_events_in_part(path: Path, part: int) -> tuple[int, ...]:
    first = part * _ROWS_AT_ONCE
    with path.open("rb") as leaves:
        leaves.seek(first * _RECORD_BYTES)
        kinds = leaves.read(_ROWS_AT_ONCE * _RECORD_BYTES)[::_RECORD_BYTES]
    return tuple(first + found.start() for found in re.finditer(bytes([Kind.KEY_EVENT]), kinds))


def guard_file(name: str) -> Path:
    return Path(settings.FORK_GUARD_FOLDER, name)
