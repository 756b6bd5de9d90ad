"""Which anchors were confirmed, noted in the fork guard.

The log cannot hold this: an entry about an anchor would need an anchor in turn. Yet deleting an anchor can change a
verdict. The file only grows, by a line for each note.
"""

import os
import re
from collections.abc import Iterable, Sequence
from dataclasses import dataclass, field
from typing import Any

from anchoring.log.fork_guard import guard_file
from anchoring.models import TRACKED, BlockHeader, ReceivedProof, State, Tracked
from evidence.timestamps.headers import Header
from groundwork.db.bulk import pages

_FILE = "anchors"
_NOTE = re.compile(
    r"reset|(agreed|void) (\w{64})|(checkpoint [0-9]+|proof \w{64}) ([0-9]+) (\w{64})",
)


@dataclass(slots=True)
class KeptAnchors:
    agreed: set[str] = field(default_factory=set)
    """The hashes of the headers that the sources gave."""
    checkpoints: dict[str, tuple[int, int]] = field(default_factory=dict)
    """By block hash, the largest checkpoint that it confirmed, and its height."""
    proofs: dict[str, dict[str, int]] = field(default_factory=dict)
    """By block hash, the digests of the received proofs that it confirmed, each with its height."""


def note_agreed(header: Header) -> None:
    _append([f"agreed {header.block_hash}"])


def note_void(header: Header) -> None:
    _append([f"void {header.block_hash}"])


def note_confirmed(tracked: Tracked, header: Header) -> None:
    """Call once that has been committed."""
    _append([_line(tracked, header)])


def note_all_anew() -> None:
    """From here on, the anchors are those that the database has now."""
    _append(["reset"])
    for model in TRACKED:
        page: Sequence[Any]
        for page in pages(model.objects.filter(state=State.CONFIRMED).defer("proof")):
            headers = BlockHeader.objects.in_bulk({each.height for each in page})
            _append(_line(each, Header(headers[each.height].raw)) for each in page if each.height in headers)


def kept_anchors() -> KeptAnchors:
    kept = KeptAnchors()
    if not guard_file(_FILE).exists():
        return kept
    with guard_file(_FILE).open(encoding="ascii", errors="replace") as lines:
        for line in lines:
            match line.split() if _NOTE.fullmatch(line.strip()) else None:
                case ["reset"]:
                    kept = KeptAnchors(kept.agreed)
                case ["agreed", block]:
                    kept.agreed.add(block)
                case ["void", block]:
                    kept.checkpoints.pop(block, None)
                    kept.proofs.pop(block, None)
                case ["checkpoint", size, height, block]:
                    kept.checkpoints[block] = max(
                        (int(size), int(height)), kept.checkpoints.get(block, (0, 0))
                    )
                case ["proof", digest, height, block]:
                    kept.proofs.setdefault(block, {})[digest] = int(height)
    return kept


def _line(tracked: Tracked, header: Header) -> str:
    what = (
        f"proof {tracked.digest}"
        if isinstance(tracked, ReceivedProof)
        else f"checkpoint {tracked.checkpoint_id}"
    )
    return f"{what} {tracked.height} {header.block_hash}"


def _append(lines: Iterable[str]) -> None:
    guard_file(_FILE).parent.mkdir(mode=0o700, parents=True, exist_ok=True)
    with guard_file(_FILE).open("ab") as file:
        # The line break comes first, so that a line cut short by a full disk spoils no other.
        file.write("".join(f"\n{line}" for line in lines).encode())
        file.flush()
        os.fsync(file.fileno())
