"""Which headers the sources gave and which anchors were confirmed, noted in the fork guard.

The log cannot hold this: an entry about an anchor would need an anchor in turn. Yet deleting an anchor can change a
verdict. The file only grows, by a line for each note.
"""

import os
import re
from collections.abc import Iterable, Sequence
from dataclasses import dataclass, field
from itertools import chain
from typing import NamedTuple

from anchoring.log.fork_guard import guard_file
from anchoring.models import BlockHeader, ReceivedProof, State, Submission, Tracked
from evidence.timestamps.headers import Header
from groundwork.db.bulk import pages

_FILE = "anchors"
_NOTE = re.compile(r"reset|(agreed|inherited|void|checkpoint [0-9]+|proof \w{64}) -?[0-9]+ \w{64}")


class Block(NamedTuple):
    height: int
    hash: str

    def __str__(self) -> str:
        return f"{self.height} {self.hash}"


@dataclass(slots=True)
class KeptAnchors:
    agreed: set[Block] = field(default_factory=set)
    inherited: set[Block] = field(default_factory=set)
    """In the database at an upgrade or after a restore."""
    checkpoints: dict[Block, int] = field(default_factory=dict)
    """The largest that each block confirmed."""
    proofs: dict[Block, set[str]] = field(default_factory=dict)
    """The digests of the received proofs that each block confirmed."""

    def knows(self, block: Block) -> bool:
        return block in self.agreed or block in self.inherited


def block_of(stored: BlockHeader) -> Block:
    return Block(stored.height, Header(stored.raw).block_hash)


def note_agreed(block: Block) -> None:
    _append([f"agreed {block}"])


def note_void(block: Block) -> None:
    _append([f"void {block}"])


def note_confirmed(tracked: Tracked, block: Block) -> None:
    """Call once that has been committed."""
    _append([_line(tracked, block)])


def note_all_anew() -> None:
    """From here on, the anchors are those that the database has now."""
    blocks = {stored.height: block_of(stored) for stored in BlockHeader.objects.iterator()}
    _append(["reset", *(f"inherited {block}" for block in blocks.values())])
    confirmed: Iterable[Sequence[Tracked]] = chain(
        pages(Submission.objects.filter(state=State.CONFIRMED).defer("proof")),
        pages(ReceivedProof.objects.filter(state=State.CONFIRMED).defer("proof", "as_given")),
    )
    for page in confirmed:
        _append(_line(each, blocks[each.height]) for each in page if each.height in blocks)


def kept_anchors() -> KeptAnchors:
    kept = KeptAnchors()
    if not guard_file(_FILE).exists():
        return kept
    with guard_file(_FILE).open(encoding="ascii", errors="replace") as lines:
        for words in (line.split() for line in lines if _NOTE.fullmatch(line.strip())):
            if words == ["reset"]:
                kept = KeptAnchors(kept.agreed)
                continue
            block = Block(int(words[-2]), words[-1])
            match words[:-2]:
                case ["agreed"]:
                    kept.agreed.add(block)
                case ["inherited"]:
                    kept.inherited.add(block)
                case ["void"]:
                    kept.checkpoints.pop(block, None)
                    kept.proofs.pop(block, None)
                case ["checkpoint", size]:
                    kept.checkpoints[block] = max(int(size), kept.checkpoints.get(block, 0))
                case ["proof", digest]:
                    kept.proofs.setdefault(block, set()).add(digest)
    return kept


def _line(tracked: Tracked, block: Block) -> str:
    if isinstance(tracked, ReceivedProof):
        return f"proof {tracked.digest} {block}"
    return f"checkpoint {tracked.checkpoint_id} {block}"


def _append(lines: Iterable[str]) -> None:
    guard_file(_FILE).parent.mkdir(mode=0o700, parents=True, exist_ok=True)
    with guard_file(_FILE).open("ab") as file:
        # The line break comes first, so that a line cut short by a full disk spoils no other.
        file.write("".join(f"\n{line}" for line in lines).encode())
        file.flush()
        os.fsync(file.fileno())
