from evidence.anchor import Anchor
from evidence.timestamps.headers import Header


class BundledHeaders(dict[int, Header]):
    """The block headers that a bundle carries, by height.

    The first answer about a height is final. Else a block that is confirmed in the middle of an export
    would change what the reader gets for receipts that have been counted already.
    """

    def __init__(self) -> None:
        self._missed: set[int] = set()

    def __missing__(self, height: int) -> Header:
        self._missed.add(height)
        raise KeyError(height)

    def offer(self, anchor: Anchor) -> None:
        if anchor.header and anchor.height is not None and anchor.height not in self._missed:
            self.setdefault(anchor.height, anchor.header)
