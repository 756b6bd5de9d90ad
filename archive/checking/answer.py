from collections.abc import Sequence
from dataclasses import dataclass
from pathlib import Path

from archive.verification.verifier import Checked
from evidence.files.digests import Measured

MOST_RECEIPTS = 20


@dataclass(frozen=True, slots=True)
class GivenFile:
    name: str
    measured: Measured
    copy: Path | None
    """None if it was too large to hold, and was only measured."""

    def read(self, most_bytes: int) -> bytes | None:
        return self.copy.read_bytes() if self.copy and self.measured.size <= most_bytes else None


@dataclass(frozen=True, slots=True)
class Answer:
    kind: str
    """What was given, such as "A bundle"."""
    headline: str
    tone: str
    sentences: Sequence[str] = ()
    receipts: Sequence[Checked] = ()
    """Those that bear on it, verified just now."""
    next_step: str = ""
    """The name of a step that the page can offer."""
